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


def write_tiers(path: Path, tiers: Mapping[str, Iterable[Interval]], duration: float) -> None:
    """Write a TextGrid. Whatever the intervals leave uncovered gets an empty label."""
    from praatio import textgrid

    duration = round(duration, 6)
    grid = textgrid.Textgrid(0, duration)
    for name, intervals in tiers.items():
        entries = list(_without_overlaps(intervals, duration))
        grid.addTier(textgrid.IntervalTier(_printable(name), entries, 0, duration))
    grid.save(str(path), "long_textgrid", includeBlankSpaces=True)


def _without_overlaps(
    intervals: Iterable[Interval], duration: float
) -> Iterator[tuple[float, float, str]]:
    """A tier cannot hold overlaps, which a speaker's segments may have."""
    reached = 0.0
    for label, start, end in sorted(intervals, key=lambda interval: interval.start):
        start, end = max(round(start, 6), reached), min(round(end, 6), duration)
        if start < end:
            yield start, end, _printable(label)
            reached = end


def _printable(text: str) -> str:
    return encode(text).decode(errors="backslashreplace")
