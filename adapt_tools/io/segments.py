"""Kaldi's segments files, which cut utterances from recordings."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.symbols import read_rows


class Segment(NamedTuple):
    """Times are in seconds, and an end of -1 is the recording's. A channel of -1 is not given."""

    recording: str
    start: float = 0.0
    end: float = -1.0
    channel: int = -1


def read_segments(name: str) -> Iterator[tuple[str, Segment]]:
    for number, row in read_rows(name):
        try:
            key, recording, start, end, *rest = row
            (channel,) = map(int, rest or ["-1"])
            segment = Segment(recording, float(start), float(end), channel)
        except ValueError:
            raise AdaptError(
                f"Line {number} of {name} should be an utterance, its recording, a start and an "
                "end in seconds, and perhaps a channel."
            ) from None
        if not (0 <= segment.start < inf and (segment.start < segment.end < inf or end == "-1")):
            raise AdaptError(f"In {name}, {key} cannot run from {start} to {end} seconds.")
        yield key, segment
