"""What compute-mfcc and compute-plp share: from a table of audio to one of features."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import fields
from typing import Any

import click

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import REAL, Decorator, option, options
from adapt_tools.errors import AdaptError, NoRoomError
from adapt_tools.features.audio import Audio, Recording, Recordings
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.io.corpus.segments import Segment, read_segments
from adapt_tools.io.kaldi import codecs
from adapt_tools.io.kaldi.htk import htk_codec
from adapt_tools.io.kaldi.scripts import read_locations
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.io.streams.specifiers import parse_rspecifier
from adapt_tools.tally import Tally

_Result = tuple[Floats | str, float]  # The features or why there are none, and the duration.
_RECORDING = codecs.Codec("the audio", lambda reader: Recording(reader, reader.name))
_KINDS: dict[type, Any] = {int: click.INT, float: REAL}


def extraction_options(kind: type[Mfcc]) -> Decorator:
    """Declare an option for each field of a kind of features, and those for input and output."""
    return options(
        option("segments", "", "File of utterances to cut from the recordings."),
        *(
            option(
                f.name.replace("_", "-"), f.default, f.metadata["help"], _KINDS.get(type(f.default))
            )
            for f in fields(kind)
        ),
        option("compress", False, "Write compressed features, a quarter of the size."),
        option(
            "output-format", "kaldi", "For htk, write to the files of an scp.", ("kaldi", "htk")
        ),
        option("write-utt2dur", "", "Wspecifier of each utterance's length in seconds."),
        option("debug-mel", False, "Has no effect; it is accepted because Kaldi has it."),
        option(
            "max-feature-vectors",
            -1,
            "Has no effect; it is for Kaldi's online programs.",
            click.INT,
        ),
    )


def extract_features(
    kind: type[Mfcc],
    wav_scp: str,
    output: str,
    *,
    segments: str,
    compress: bool,
    output_format: str,
    write_utt2dur: str,
    debug_mel: bool,
    max_feature_vectors: int,
    **settings: Any,
) -> None:
    """Run either program: compute features of this kind for each utterance, and write them."""
    mfcc, tally, spec = kind(**settings), Tally(), parse_rspecifier(wav_scp)
    if segments and not spec.is_script:
        raise AdaptError(f"With --segments, the audio must be listed in an scp, not {wav_scp}.")
    codec = codecs.COMPRESSED_MATRIX if compress else codecs.MATRIX
    if output_format == "htk":
        codec = htk_codec(kind.__name__.upper(), mfcc.frame_shift, mfcc.use_energy)

    def from_archive() -> Generator[tuple[str, _Result], None, None]:
        for key, recording in read_table(wav_scp, _RECORDING):
            with recording:
                yield key, features(key, recording.cut(key, Segment(key), mfcc.channel))

    def from_script() -> Generator[tuple[str, _Result], None, None]:
        locations = read_locations(spec.name)
        utterances = read_segments(segments) if segments else {k: Segment(k) for k in locations}
        with Recordings(locations, spec.name) as recordings:
            for key, segment in utterances.items():
                try:
                    result = features(key, recordings.cut(key, segment, mfcc.channel))
                except AdaptError as error:
                    if isinstance(error, NoRoomError):
                        raise
                    if not spec.permissive:
                        hint = "To skip such recordings, use scp,p:."
                        message = f"For {segment.recording} in {spec.name}: {error} {hint}"
                        raise AdaptError(message) from None
                    result = str(error).rstrip("."), 0.0
                yield key, result

    def features(key: str, audio: Audio | str) -> _Result:
        return (audio, 0.0) if isinstance(audio, str) else (mfcc(key, audio), audio.duration)

    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(output, codec))
        if write_utt2dur:
            durations = stack.enter_context(TableWriter(write_utt2dur, codecs.DOUBLE))
        results = stack.enter_context(closing(from_script() if spec.is_script else from_archive()))
        for key, (feats, duration) in log.progress(results, "utterances"):
            if isinstance(feats, str):
                tally.skip(key, feats)
                continue
            writer.write(key, feats)
            if write_utt2dur:
                durations.write(key, duration)
            tally.done += 1
        tally.require_some(segments or wav_scp)
    tally.log_done()
