"""The files that say who was found to speak when: utt2spk, segments and NIST's RTTM."""

from collections.abc import Iterable

from adapt_tools.io.corpus.ctm import find_positions
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import RelabelledData
from adapt_tools.io.kaldi.reader import encode

RTTM = "speakers.rttm"  # In a data directory, plain `rttm` is a reference.
SPEAKER_FILES = "utt2spk", "segments", RTTM


def format_speaker_files(data: DataDir) -> dict[str, str]:
    """Write the text of each file, by name. There are none if the user gave the speakers."""
    if not isinstance(data, RelabelledData):
        return {}
    segments = data.segments | {key: piece.segment for key, piece in data.pieces.items()}
    return {
        "utt2spk": _sorted_lines(data.utt2spk.items()),
        "segments": _sorted_lines((key, segment.as_line()) for key, segment in segments.items()),
        RTTM: _format_rttm(data),
    }


def _sorted_lines(rows: Iterable[tuple[str, str]]) -> str:
    return "".join(f"{key} {rest}\n" for key, rest in sorted(rows, key=lambda x: encode(x[0])))


def _format_rttm(data: RelabelledData) -> str:
    positions = find_positions(data)
    turns = sorted((positions[key], x.segment.end, x.speaker) for key, x in data.pieces.items())
    return "".join(
        f"SPEAKER {file} {channel} {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>\n"
        for (file, channel, start), end, speaker in turns
    )
