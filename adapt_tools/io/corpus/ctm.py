"""CTM files, which give each word's time."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.outputs import Output


class TimedWord(NamedTuple):
    """Gives a word, its start and end in frames, and the probability that it is right."""

    word: str
    start: float
    end: float
    confidence: float


class RecordingPosition(NamedTuple):
    """Says in which file and channel an utterance is, and after how many seconds."""

    file: str
    channel: str = "1"
    offset: float = 0.0


def find_positions(data: DataDir) -> dict[str, RecordingPosition]:
    """Find each utterance's position, from any segments and reco2file_and_channel files."""
    positions = {key: RecordingPosition(key) for key in data.utt2spk}
    for key, segment in data.segments.items():
        positions[key] = RecordingPosition(
            segment.recording, str(1 + max(segment.channel, 0)), segment.start
        )
    name = "reco2file_and_channel"
    names = data.lines(name) if data.has(name) else {}
    for key, position in positions.items():
        if position.file in names:
            if len(fields := names[position.file].split()) != 2:
                raise AdaptError(
                    f"{data.path / name} must give {position.file} a file and a channel."
                )
            positions[key] = RecordingPosition(fields[0], fields[1], position.offset)
    return positions


def write_ctm(
    path: Path,
    utterances: Mapping[str, Sequence[TimedWord]],
    positions: Mapping[str, RecordingPosition],
    frame_shift: float,
) -> None:
    """Write a CTM file in the order that sclite needs: by file, channel and time."""
    with Output(str(path)) as output:
        for key in sorted(
            utterances, key=lambda key: (encode(positions[key].file), *positions[key][1:])
        ):
            output.write(ctm_lines(positions[key], utterances[key], frame_shift))


def ctm_lines(position: RecordingPosition, words: Iterable[TimedWord], frame_shift: float) -> bytes:
    """Format words as lines of file, channel, start, duration, word and confidence."""
    (key, channel, offset), lines = position, []
    for word, start, end, confidence in words:
        # Rounding the ends, and not the duration, keeps neighbours from overlapping.
        start, end = (round(offset + frame * frame_shift, 2) for frame in (start, end))
        lines.append(f"{key} {channel} {start:.2f} {end - start:.2f} {word} {confidence:.2f}\n")
    return encode("".join(lines))
