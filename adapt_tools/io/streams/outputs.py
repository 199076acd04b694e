"""Bytes to a file, standard output or `| command`. A file appears only once it is whole."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from adapt_tools.errors import AdaptError, ReaderGoneError
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.pipes import Pipe
from adapt_tools.io.streams.specifiers import is_table


class Output(Closing):
    """Writes bytes to a wxfilename, as Kaldi's Output does.

    A regular file is written under a hidden name, and takes its own name only in `close`.
    """

    def __init__(self, name: str) -> None:
        self.name = "standard output" if name in ("", "-") else name
        self.written = 0
        self.path: Path | None = None  # Set for a regular file.
        self._draft: Path | None = None
        self._pipe: Pipe | None = None
        with self._explaining():
            self._file = io.BufferedWriter(self._open(name), 1 << 16)

    def _open(self, name: str) -> io.FileIO:
        if name in ("", "-"):
            return io.FileIO(1, "w", closefd=False)
        if name.startswith("|"):
            self._pipe = Pipe(name[1:], writing=True)
            return cast(io.FileIO, self._pipe.stream)
        if name.endswith("|"):
            raise AdaptError(f"Cannot write to '{name}': a command to write to must start with |.")
        if is_table(name):
            raise AdaptError(f"Cannot write to '{name}': a plain file is expected, not a table.")
        path = Path(name)
        if name.startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
            return io.FileIO(name, "w")
        self.path = Path(os.path.realpath(path))
        self._draft = draft_of(self.path)
        return io.FileIO(self._draft, "x")

    def write(self, data: bytes | bytearray | memoryview) -> None:
        """Write bytes, or raise an error that names the output."""
        try:
            self.written += self._file.write(data)
        except OSError as error:
            raise self._explain(error) from None

    def flush(self) -> None:
        """Pass on whatever is buffered."""
        with self._explaining():
            self._file.flush()

    def close(self) -> None:
        try:
            with self._explaining():
                self._file.close()
                if self._pipe:
                    self._pipe.finish()
                if self.path and self._draft:
                    with suppress(FileNotFoundError):
                        self._draft.chmod(self.path.stat().st_mode)
                    self._draft.replace(self.path)
        finally:
            self.abort()

    def abort(self) -> None:
        with suppress(OSError, ValueError):
            self._file.close()
        if self._pipe:
            self._pipe.abandon()
        if self._draft:
            self._draft.unlink(missing_ok=True)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._explain(error) from None

    def _explain(self, error: OSError) -> AdaptError:
        if not isinstance(error, BrokenPipeError):
            return AdaptError(f"Cannot write to {self.name}: {error.strerror}.")
        message = f"Cannot write to {self.name}: its reader stopped before the end (broken pipe)."
        if not self._pipe:
            return ReaderGoneError(message)
        self._pipe.finish()
        return AdaptError(message)


def draft_of(path: Path) -> Path:
    """Name an unfinished file. It is hidden, so that a recipe's `trans.*` never matches it."""
    return path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.tmp")


def is_draft(path: Path) -> bool:
    """Tell whether a name is one that `draft_of` gives."""
    return bool(re.fullmatch(r"(?s)\..*\.[0-9a-f]{8}\.tmp", path.name))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a library a temporary name to write to, whose file becomes `path` once it is whole."""
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(name: str | Path, text: str) -> None:
    """Write a whole text file, so that it never appears in part."""
    with Output(str(name)) as output:
        output.write(text.encode("utf-8", "surrogateescape"))


def copy_file(source: Path, destination: Path) -> None:
    """Copy a small file, so that the copy never appears in part."""
    with Output(str(destination)) as output:
        output.write(source.read_bytes())
