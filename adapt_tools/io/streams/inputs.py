"""Buffered bytes from a file, `file:offset`, standard input or `command |`."""

import io
import os
import re
import stat
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.pipes import Pipe
from adapt_tools.io.streams.specifiers import is_table

MAX_RECORD_BYTES = 4 << 30
_CHUNK = 1 << 16
_OFFSET = re.compile(r"(.+):([0-9]+)")


def split_offset(name: str) -> tuple[str, int | None]:
    """Split `file:123` into the file and the offset, which is None if there is none."""
    match = _OFFSET.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, None)


def as_file(path: str | os.PathLike[str]) -> str:
    """Make an rxfilename that stands for this file, and never for a command."""
    if (name := os.fspath(Path(path).absolute())).endswith("|"):
        raise AdaptError(f"'{path}' would be taken for a command, since it ends in |. Rename it.")
    return name


class Input(Closing):
    """Reads the bytes of an rxfilename, as Kaldi's Input does.

    `buffer[position:]` holds the bytes that have been fetched but not yet consumed.
    """

    def __init__(self, name: str) -> None:
        self.name = "standard input" if name in ("", "-") else name
        self.buffer = b""
        self.position = 0
        self._pipe: Pipe | None = None
        path, offset = split_offset(name)
        self._file = self._open(path)
        status = os.fstat(self._file.fileno())
        self.seekable = stat.S_ISREG(status.st_mode)
        self._size = status.st_size
        self._fetched = self._file.tell() if self.seekable else 0
        if offset is not None:
            self.seek(offset)

    def _open(self, name: str) -> io.FileIO:
        if name in ("", "-"):
            return io.FileIO(0, closefd=False)
        if name.endswith("|"):
            self._pipe = Pipe(name[:-1], writing=False)
            return cast(io.FileIO, self._pipe.stream)
        try:
            return io.FileIO(name)
        except OSError as error:
            hint = ""
            if is_table(name):
                hint = " A plain file is expected here, without ark: or scp:."
            elif "|" in name or " -" in name:
                hint = " A command to read from must end with |."
            raise AdaptError(f"Cannot read {name}: {error.strerror}.{hint}") from None

    def tell(self) -> int:
        """Return the offset of the next byte to be consumed."""
        return self._fetched - len(self.buffer) + self.position

    def seek(self, offset: int) -> None:
        """Move to an offset in a regular file."""
        if not self.seekable or offset > self._size:
            raise AdaptError(
                f"{self.name} has {self._size} bytes, so no offset {offset}. "
                "Was it cut short, or rewritten after it was indexed?"
            )
        position = offset - (self._fetched - len(self.buffer))
        if 0 <= position <= len(self.buffer):
            self.position = position
        else:
            self._fetched = self._file.seek(offset)
            self.buffer, self.position = b"", 0

    def fetch(self) -> bool:
        """Add to the buffer, and return whether there was more."""
        kept = self.buffer[self.position :]
        if len(kept) > MAX_RECORD_BYTES:
            raise FormatError("it does not end within 4 GB")
        # Doubling a long record keeps its repeated scans linear, even through a pipe.
        wanted = len(kept) if len(kept) > 4 * _CHUNK else 1
        parts, added = [kept], 0
        while added < wanted and (part := self._file.read(max(_CHUNK, len(kept)))):
            parts.append(part)
            added += len(part)
        self.buffer, self.position = b"".join(parts), 0
        self._fetched += added
        if not added:
            self._finish_pipe()
        return added > 0

    def peek(self, size: int) -> bytes:
        """Return the next bytes without consuming them. There are fewer at the end of the input."""
        while len(self.buffer) - self.position < size and self.fetch():
            pass
        return self.buffer[self.position : self.position + size]

    def take(self, size: int) -> bytes:
        """Consume exactly `size` bytes, or raise if there are too few."""
        while len(self.buffer) - self.position < size:
            if not self.fetch():
                raise FormatError("it is truncated")
        self.position += size
        return self.buffer[self.position - size : self.position]

    def array(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        """Read `count` raw items, checking that they can exist before allocating for them."""
        size = count * np.dtype(dtype).itemsize
        if not 0 <= size <= MAX_RECORD_BYTES:
            raise FormatError(f"its header claims an absurd size, {count} values")
        if size <= len(self.buffer) - self.position:
            self.position += size
            return np.frombuffer(self.buffer, dtype, count, self.position - size).copy()
        if self.seekable and size > self._size - self.tell():
            raise _truncated(size, self._size - self.tell())
        # From a pipe, memory is only touched as the bytes arrive.
        try:
            data = np.empty(size, np.uint8)
        except MemoryError:
            raise FormatError(
                f"its header claims {size} bytes, more than there is memory for"
            ) from None
        done = len(self.buffer) - self.position
        data.data[:done] = memoryview(self.buffer)[self.position :]
        self.buffer, self.position = b"", 0
        while done < size:
            added = self._file.readinto(data.data[done:])
            if not added:
                self._finish_pipe()
                raise _truncated(size, done)
            done += added
            self._fetched += added
        return data.view(dtype)

    def _finish_pipe(self) -> None:
        """A command's failure explains more than the truncated record that it leaves."""
        if self._pipe:
            pipe, self._pipe = self._pipe, None
            self._file = io.FileIO(os.devnull)
            pipe.finish()

    def close(self) -> None:
        """Raise if a command failed, unless it was still writing what nobody needs."""
        try:
            if self._pipe and (self._pipe.has_ended() or not self.peek(64)[63:]):
                self._finish_pipe()
        finally:
            self.abort()

    def abort(self) -> None:
        if self._pipe:
            self._pipe.abandon()
            self._pipe = None
        self._file.close()


def _truncated(size: int, left: int) -> FormatError:
    return FormatError(f"it is truncated: its header claims {size} bytes, but {left} are left")
