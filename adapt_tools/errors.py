"""Failures that are the input's or the system's fault, and are shown without a traceback."""

import re
from dataclasses import dataclass

# Kaldi's exit codes.
EXIT_USAGE = EXIT_NOTHING_PROCESSED = 1
EXIT_ERROR = 255

_LONG_WORD = re.compile(r"(\S{120})\S{60,}(\S{120})")
_MAX_MESSAGE = 1500


def shortened(message: str) -> str:
    """Cut the middle out of a long message, since it may quote a line of any length from a file."""
    if len(message) > _MAX_MESSAGE:
        message = f"{message[: _MAX_MESSAGE // 3]}...{message[-_MAX_MESSAGE // 3 :]}"
    return _LONG_WORD.sub(r"\1...\2", message)


@dataclass(frozen=True)
class Skipped:
    """Stands in for the result of one item of a batch, when the batch can go on without it.

    reason: a clause that can follow "Skipping utterance KEY:".
    """

    reason: str


class AdaptError(Exception):
    """Reports bad input. The message says what is wrong, where, and how to fix it if known."""

    def __init__(self, message: str = "") -> None:
        super().__init__(shortened(message))

    @classmethod
    def repeated_key(cls, key: str, name: str, line: int | None = None) -> "AdaptError":
        """Make the error for a key that a table or a list holds twice."""
        again = f", again at line {line}" if line else ""
        return cls(f"The key {key} appears twice in {name}{again}. Remove or rename one of them.")


class FormatError(AdaptError):
    """Reports bytes that cannot be parsed. Whoever catches it adds the file and the key."""


class LatticeError(AdaptError):
    """Reports a lattice that cannot be used. The message goes on from "its lattice"."""


class EmptyLatticeError(LatticeError):
    """Reports a lattice that has no path."""


class NothingProcessedError(AdaptError):
    """Reports that every item was skipped, or that there was none."""


class ReaderGoneError(AdaptError):
    """Reports that whoever read standard output has stopped, perhaps on purpose."""


class NoRoomError(AdaptError):
    """Reports a full temporary folder, which is no fault of the utterance in hand."""
