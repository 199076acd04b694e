import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from adapt_tools import log
from adapt_tools.arrays import Floats, is_tame
from adapt_tools.cli.command import AMOUNT, POSITIVE, REAL, Parsed, option, program
from adapt_tools.cli.tally import Tally
from adapt_tools.errors import AdaptError
from adapt_tools.io.codecs import COMPRESSED_MATRIX, MATRIX
from adapt_tools.io.reader import encode
from adapt_tools.io.scripts import read_script
from adapt_tools.io.segments import Segment, read_segments
from adapt_tools.io.specifiers import parse_rspecifier
from adapt_tools.io.tables import TableWriter

if TYPE_CHECKING:
    from adapt_tools.features.audio import Audio


@program("<wav-scp-rspecifier> <feats-wspecifier>")
@option("segments", "", "File of utterances to cut from the recordings.")
@option(
    "channel", -1, "Channel to use, from 0. -1 warns if there are several.", Parsed("int", int, -1)
)
@option("sample-frequency", 16000, "Sample rate that the audio must have.", POSITIVE)
@option("allow-downsample", False, "Resample audio that has a higher rate.")
@option("allow-upsample", False, "Resample audio that has a lower rate.")
@option("frame-length", 25.0, "In milliseconds.", AMOUNT)
@option("frame-shift", 10.0, "In milliseconds.", AMOUNT)
@option("dither", 1.0, "Standard deviation of noise added to the 16-bit samples.", AMOUNT)
@option("snip-edges", True, "Use only frames that lie wholly inside the audio.")
@option("num-mel-bins", 23, "Number of triangular filters.", POSITIVE)
@option("low-freq", 20.0, "Lower edge of the filters, in Hz.", AMOUNT)
@option("high-freq", 0.0, "Upper edge; if not positive, relative to half the sample rate.", REAL)
@option("num-ceps", 13, "Number of cepstra, with C0.", POSITIVE)
@option("use-energy", True, "Put the log energy in place of C0.")
@option("compress", False, "Write compressed features, a quarter of the size.")
def command(
    recordings: str,
    output: str,
    *,
    segments: str,
    channel: int,
    allow_downsample: bool,
    allow_upsample: bool,
    compress: bool,
    **settings: Any,
) -> None:
    """Compute MFCCs from WAV, FLAC or SPHERE files, or from commands that write them.

    e.g.: adapt-tools compute-mfcc --config=conf/mfcc.conf scp:wav.scp ark,scp:mfcc.ark,feats.scp
    """
    from adapt_tools.features.audio import resample
    from adapt_tools.features.mfcc import Mfcc

    mfcc, tally = Mfcc(**settings), Tally()
    rate = mfcc.sample_frequency

    def features(key: str, audio: "Audio", wanted: int) -> Floats | str:
        num_channels = audio.samples.shape[1]
        if wanted >= num_channels:
            return f"it has {num_channels} channels, so no channel {wanted}"
        if wanted < 0 and num_channels > 1:
            log.warning(f"{key} has {num_channels} channels; using the first. See --channel.")
        samples = audio.samples[:, max(wanted, 0)]
        if audio.rate != rate:
            way, allowed = (
                ("down", allow_downsample) if audio.rate > rate else ("up", allow_upsample)
            )
            if not allowed:
                return (
                    f"its sample rate is {audio.rate} Hz, not {rate}. "
                    f"Set --sample-frequency or --allow-{way}sample"
                )
            samples = resample(samples, audio.rate, rate)
        feats = mfcc(samples, zlib.crc32(encode(key)))
        if not len(feats):
            return f"its {len(samples)} samples are too few for one frame"
        return feats if is_tame(feats) else "its audio holds NaN or infinite samples"

    with TableWriter(output, COMPRESSED_MATRIX if compress else MATRIX) as writer:
        for key, audio, own in log.progress(_utterances(recordings, segments), "utterances"):
            result = audio if isinstance(audio, str) else features(key, audio, max(own, channel))
            if isinstance(result, str):
                tally.skip(key, result)
            else:
                writer.write(key, result)
                tally.done += 1
        tally.require_some(segments or recordings)
    tally.log_done()


def _utterances(recordings: str, segments: str) -> Iterator[tuple[str, "Audio | str", int]]:
    """Each key, its audio or why there is none, and the channel that its segment names."""
    from adapt_tools.features.audio import read_audio

    spec = parse_rspecifier(recordings)
    if not spec.is_script:
        raise AdaptError(f"Audio must be listed in an scp file, as scp:wav.scp, not {recordings}.")
    locations = dict(read_script(spec.name))
    whole = ((key, Segment(key)) for key in locations)
    latest = None
    for key, segment in read_segments(segments) if segments else whole:
        if segment.recording not in locations:
            yield key, f"its recording, {segment.recording}, is not in {spec.name}", -1
            continue
        try:
            if segment.recording != latest:
                audio, latest = read_audio(locations[segment.recording]), segment.recording
        except AdaptError as error:
            if not spec.permissive:
                hint = "To skip such recordings, use scp,p:."
                raise AdaptError(
                    f"For {segment.recording} in {spec.name}: {error} {hint}"
                ) from None
            yield key, str(error).rstrip("."), -1
            continue
        yield key, audio.cut(segment.start, segment.end) if segments else audio, segment.channel
