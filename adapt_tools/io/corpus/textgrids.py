"""Praat's TextGrid files, which label stretches of a recording in tiers."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import encode

_MAX_BYTES = 200 << 20


class Interval(NamedTuple):
    """Labels a word or a phone, from `start` to `end` in seconds."""

    label: str
    start: float
    end: float


def read_tiers(path: Path) -> dict[str, list[Interval]]:
    """Read the labelled intervals of each interval tier of a TextGrid."""
    from praatio import textgrid

    if path.stat().st_size > _MAX_BYTES:
        raise AdaptError(f"{path} is too large to be a TextGrid.")
    try:
        grid = textgrid.openTextgrid(str(path), False, "silence", "rename")
    except Exception as error:  # praatio lets through whatever its parser meets.
        cause = (
            "it is neither UTF-8 nor UTF-16" if isinstance(error, UnicodeError) else "it is flawed"
        )
        raise AdaptError(f"Cannot read {path}: {cause}. Save it from Praat as text.") from None
    return {
        tier.name: [Interval(label, start, end) for start, end, label in tier.entries]
        for tier in grid.tiers
        if isinstance(tier, textgrid.IntervalTier)
    }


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
