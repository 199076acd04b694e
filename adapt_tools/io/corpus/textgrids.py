"""Writing Praat's TextGrid files, which label stretches of a recording. `praat` reads them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from adapt_tools.io.kaldi.reader import encode


class Interval(NamedTuple):
    """Labels a word or a phone, from `start` to `end` in seconds."""

    label: str
    start: float
    end: float

    def shifted(self, offset: float) -> "Interval":
        """Move it later by this many seconds."""
        return Interval(self.label, self.start + offset, self.end + offset)


def write_tiers(path: Path, tiers: Mapping[str, Iterable[Interval]], duration: float) -> None:
    """Write a TextGrid. Whatever the intervals leave uncovered gets an empty label."""
    from praatio import textgrid

    duration = round(duration, 6)
    grid = textgrid.Textgrid(0, duration)
    for name, intervals in tiers.items():
        entries = list(_without_overlaps(intervals, duration))
        grid.addTier(textgrid.IntervalTier(printable(name), entries, 0, duration))
    grid.save(str(path), "long_textgrid", includeBlankSpaces=True)


def _without_overlaps(
    intervals: Iterable[Interval], duration: float
) -> Iterator[tuple[float, float, str]]:
    """A tier cannot hold overlaps, which a speaker's segments may have."""
    reached = 0.0
    for label, start, end in sorted(intervals, key=lambda interval: interval.start):
        start, end = max(round(start, 6), reached), min(round(end, 6), duration)
        if start < end:
            yield start, end, printable(label)
            reached = end


def printable(text: str) -> str:
    """Escape any bytes that are not UTF-8, for a format that must be."""
    return encode(text).decode(errors="backslashreplace")
