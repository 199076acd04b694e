"""CTM files, which give each word's time."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.timed_words import SpokenWord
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


class CtmWriter:
    """Gathers lines, and writes them in the order that sclite needs: by file, channel and time.

    decimals: of the times.
    """

    def __init__(self, decimals: int) -> None:
        self._decimals = decimals
        self._channels: dict[tuple[bytes, str], list[bytes]] = {}

    def add(self, position: RecordingPosition, words: Iterable[tuple[str, float, float]]) -> None:
        """Take in what follows the times on each line, with its start and end in the utterance."""
        lines = ctm_lines(position, words, self._decimals)
        self._channels.setdefault((encode(position.file), position.channel), []).append(lines)

    def write(self, path: Path) -> None:
        """Write the whole file. Speakers may overlap, so it is the words that are sorted."""
        with Output(str(path)) as output:
            for _, utterances in sorted(self._channels.items()):
                lines = (line for text in utterances for line in text.splitlines(True))
                output.write(b"".join(sorted(lines, key=lambda line: float(line.split()[2]))))


def in_seconds(words: Iterable[TimedWord], frame_shift: float) -> list[SpokenWord]:
    """Convert the times of recognised words."""
    return [
        SpokenWord(word, word, start * frame_shift, end * frame_shift, confidence)
        for word, start, end, confidence in words
    ]


def with_confidence(word: SpokenWord) -> tuple[str, float, float]:
    """Convert a word to what `ctm_lines` takes."""
    return f"{word.label} {word.confidence:.2f}", word.start, word.end


def ctm_lines(
    position: RecordingPosition, words: Iterable[tuple[str, float, float]], decimals: int = 2
) -> bytes:
    """Format lines of file, channel, start, duration, and the word with any confidence."""
    (key, channel, offset), lines = position, []
    for word, *times in words:
        # Rounding the ends, and not the duration, keeps neighbours from overlapping.
        start, end = (round(offset + time, decimals) for time in times)
        lines.append(f"{key} {channel} {start:.{decimals}f} {end - start:.{decimals}f} {word}\n")
    return encode("".join(lines))
