"""Failures that are the input's or the system's fault, and are shown without a traceback."""

import re

# Kaldi's exit codes.
EXIT_USAGE = EXIT_NOTHING_PROCESSED = 1
EXIT_ERROR = 255

_LONG_WORD = re.compile(r"(\S{120})\S{60,}(\S{120})")
_MAX_MESSAGE = 1500


def shortened(message: str) -> str:
    """A message may quote from a file, whose lines can be of any length."""
    if len(message) > _MAX_MESSAGE:
        message = f"{message[: _MAX_MESSAGE // 3]}...{message[-_MAX_MESSAGE // 3 :]}"
    return _LONG_WORD.sub(r"\1...\2", message)


class AdaptError(Exception):
    """The message says what is wrong, where, and how to fix it if that is known."""

    def __init__(self, message: str = "") -> None:
        super().__init__(shortened(message))

    @classmethod
    def repeated_key(cls, key: str, name: str, line: int | None = None) -> "AdaptError":
        again = f", again at line {line}" if line else ""
        return cls(f"The key {key} appears twice in {name}{again}. Remove or rename one of them.")


class FormatError(AdaptError):
    """Bytes that cannot be parsed. The message is a clause: the catcher adds file and key."""


class LatticeError(AdaptError):
    """A lattice that cannot be used. The message goes on from "its lattice"."""


class EmptyLatticeError(LatticeError):
    """A lattice with no path."""


class NothingProcessedError(AdaptError):
    """Every item was skipped, or there was none."""


class ReaderGoneError(AdaptError):
    """Whoever read standard output has stopped, perhaps on purpose."""
