"""Log lines in Kaldi's form, on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from adapt_tools.errors import shortened

T = TypeVar("T")
Advance = Callable[[float], object]  # Moves a progress bar on by some part of an item.

program = "adapt-tools"
verbosity = 0

_said: set[str] | None = None  # The lines so far, while repeats are left out.
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]")


def info(message: str) -> None:
    """Write a LOG line."""
    emit(f"LOG ({program}) {message}")


def detail(message: str, level: int = 1) -> None:
    """Write a VLOG line, if --verbose is at least `level`."""
    if verbosity >= level:
        emit(f"VLOG[{level}] ({program}) {message}")


def warning(message: str) -> None:
    """Write a WARNING line."""
    emit(f"WARNING ({program}) {shortened(message)}")


def error(message: str) -> None:
    """Write an ERROR line."""
    emit(f"ERROR ({program}) {shortened(message)}")


def emit(line: str) -> None:
    """Write a line in one piece, since the programs of a pipeline share a log."""
    line = _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", line)
    if _said is not None:
        if line in _said:
            return
        _said.add(line)
    erase_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
    sys.stderr.write(f"{erase_progress}{line}\n")
    sys.stderr.flush()


@contextmanager
def without_repeats() -> Iterator[None]:
    """Write each line only once, for work that reads the same inputs in several rounds."""
    global _said
    _said = set()
    try:
        yield
    finally:
        _said = None


def some_of(names: Sequence[str], most: int = 5) -> str:
    """List the first few names for a message, and count the others."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """Write a number of things, such as "1 turn" or "2 turns"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def progress(items: Iterable[T], unit: str) -> Iterable[T]:
    """Count the items as they pass, on a terminal only."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, unit=f" {unit}", leave=False, delay=1)


def ignore(share: float) -> None:
    """Stand in for an `Advance` when there is no bar."""


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Advance]:
    """Show a bar for items that each take long, on a terminal only."""
    if not sys.stderr.isatty():
        yield ignore
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {n:.1f}/{total} " + unit + " [{elapsed}<{remaining}]"
    with tqdm(total=total, bar_format=layout, leave=False, delay=1) as bar:
        yield lambda share: bar.update(min(share, total - bar.n))
