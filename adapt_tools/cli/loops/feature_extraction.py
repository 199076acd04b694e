"""What compute-mfcc, compute-plp and compute-pitch share: from audio to a table of features."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import fields
from typing import Any

import click

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import REAL, Decorator, option, options
from adapt_tools.errors import AdaptError, NoRoomError, Skipped
from adapt_tools.features.audio import Audio, Recording, Recordings
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.extractor import Extractor, check_appendable, extract
from adapt_tools.features.front_end import EXTRACTORS
from adapt_tools.io.corpus.segments import Segment, read_segments
from adapt_tools.io.kaldi import codecs
from adapt_tools.io.kaldi.htk import htk_codec
from adapt_tools.io.kaldi.scripts import read_locations
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.io.streams.specifiers import parse_rspecifier
from adapt_tools.tally import Tally

_Result = tuple[Floats | Skipped, float]  # The features or why there are none, and the duration.
_RECORDING = codecs.Codec("the audio", lambda reader: Recording(reader, reader.name))
_KINDS: dict[type, Any] = {int: click.INT, float: REAL}
_CEPSTRA_OPTIONS = options(
    option("output-format", "kaldi", "For htk, write to the files of an scp.", ("kaldi", "htk")),
    option("debug-mel", False, "Has no effect; it is accepted because Kaldi has it."),
    option(
        "max-feature-vectors", -1, "Has no effect; it is for Kaldi's online programs.", click.INT
    ),
)


def extraction_options(kind: type[Extractor]) -> Decorator:
    """Declare an option for each field of a kind of features, and those for input and output."""
    return options(
        option("segments", "", "File of utterances to cut from the recordings."),
        *(
            option(
                f.name.replace("_", "-"), f.default, f.metadata["help"], _KINDS.get(type(f.default))
            )
            for f in fields(kind)
        ),
        option("append", "", "Other features to append, as pitch or as pitch:conf/pitch.conf."),
        option("compress", False, "Write compressed features, a quarter of the size."),
        option("write-utt2dur", "", "Wspecifier of each utterance's length in seconds."),
        *([_CEPSTRA_OPTIONS] if issubclass(kind, Cepstra) else []),
    )


def _appended(first: Extractor, given: str) -> Extractor:
    """Parse --append. Without a file, the frames are those of `first`."""
    name, _, file = given.partition(":")
    if name not in EXTRACTORS:
        raise AdaptError(f"--append must start with one of {', '.join(EXTRACTORS)}, not '{name}'.")
    if not file:
        return EXTRACTORS[name].framed_like(first)
    extractor = EXTRACTORS[name].from_file(file)
    check_appendable(first, extractor, file)
    return extractor


def extract_features(
    kind: type[Extractor],
    wav_scp: str,
    output: str,
    *,
    segments: str,
    append: str,
    compress: bool,
    write_utt2dur: str,
    output_format: str = "kaldi",
    debug_mel: bool = False,
    max_feature_vectors: int = -1,
    **settings: Any,
) -> None:
    """Compute features of this kind for each utterance, and write them."""
    first, tally, spec = kind(**settings), Tally(), parse_rspecifier(wav_scp)
    extractors = [first, _appended(first, append)] if append else [first]
    if segments and not spec.is_script:
        raise AdaptError(f"With --segments, the audio must be listed in an scp, not {wav_scp}.")
    codec = codecs.COMPRESSED_MATRIX if compress else codecs.MATRIX
    if output_format == "htk":
        if append or not isinstance(first, Cepstra):
            raise AdaptError("HTK's header cannot describe the features of --append.")
        codec = htk_codec(first.name.upper(), first.frame_shift, first.use_energy)

    def from_archive() -> Generator[tuple[str, _Result], None, None]:
        for key, recording in read_table(wav_scp, _RECORDING):
            with recording:
                yield key, features(key, recording.cut(key, Segment(key), first.channel))

    def from_script() -> Generator[tuple[str, _Result], None, None]:
        locations = read_locations(spec.name)
        utterances = read_segments(segments) if segments else {k: Segment(k) for k in locations}
        with Recordings(locations, spec.name) as recordings:
            for key, segment in utterances.items():
                try:
                    result = features(key, recordings.cut(key, segment, first.channel))
                except AdaptError as error:
                    if isinstance(error, NoRoomError):
                        raise
                    if not spec.permissive:
                        hint = "To skip such recordings, use scp,p:."
                        message = f"For {segment.recording} in {spec.name}: {error} {hint}"
                        raise AdaptError(message) from None
                    result = Skipped(str(error).rstrip(".")), 0.0
                yield key, result

    def features(key: str, audio: Audio | Skipped) -> _Result:
        if isinstance(audio, Skipped):
            return audio, 0.0
        return extract(extractors, key, audio), audio.duration

    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(output, codec))
        if write_utt2dur:
            durations = stack.enter_context(TableWriter(write_utt2dur, codecs.DOUBLE))
        results = stack.enter_context(closing(from_script() if spec.is_script else from_archive()))
        for key, (feats, duration) in log.progress(results, "utterances"):
            if isinstance(feats, Skipped):
                tally.skip(key, feats.reason)
                continue
            writer.write(key, feats)
            if write_utt2dur:
                durations.write(key, duration)
            tally.done += 1
        tally.require_some(segments or wav_scp)
    tally.log_done()
