"""Kaldi's segments files, which cut utterances from recordings."""

from math import inf
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.numbers import parse_float, parse_integer
from adapt_tools.io.kaldi.symbols import read_rows


class Segment(NamedTuple):
    """Says which stretch of a recording an utterance is.

    Times are in seconds. An end of -1 is the recording's end, and a channel of -1 is not given.
    """

    recording: str
    start: float = 0.0
    end: float = -1.0
    channel: int = -1

    @property
    def flaw(self) -> str | None:
        """Why no recording could have it. That costs only this utterance, as in Kaldi."""
        if 0 <= self.start < inf and (self.start < self.end < inf or self.end == -1):
            return None
        return f"its segment cannot run from {self.start:g} to {self.end:g} seconds"

    def as_line(self) -> str:
        """Write what follows the key in a segments file."""
        return " ".join(map(str, self if self.channel >= 0 else self[:3]))


def read_segments(name: str) -> dict[str, Segment]:
    """Read a segments file, by utterance."""
    segments: dict[str, Segment] = {}
    for number, row in read_rows(name):
        try:
            key, recording, start, end, *rest = row
            (channel,) = map(parse_integer, rest or ["-1"])
            segment = Segment(recording, parse_float(start), parse_float(end), channel)
        except ValueError:
            raise AdaptError(
                f"Line {number} of {name} should be an utterance, its recording, a start and an "
                "end in seconds, and perhaps a channel."
            ) from None
        if key in segments and segments[key] != segment:
            raise AdaptError.repeated_key(key, name, number)
        segments[key] = segment
    return segments
