"""Script (scp) files, which say for each key where its value is."""

import os
import re
import shlex
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Generic, TypeVar, cast

import numpy as np

from adapt_tools import log
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.reader import Reader, decode, read_lines, read_object
from adapt_tools.io.streams.inputs import split_offset

T = TypeVar("T")

_RANGE = re.compile(r"(.+)\[([^][]*)\]")
_SPAN = re.compile(r" *\+?([0-9]{1,12}): *\+?([0-9]{1,12})")
_ROW_SLACK = 3  # Segment times are rounded, so Kaldi lets a range overrun by this many frames.


def read_script(name: str) -> Generator[tuple[str, str], None, None]:
    """Yield each key of a script with its location."""
    for number, line in read_lines(name):
        fields = line.split(None, 1)
        if len(fields) != 2:
            raise AdaptError(f"Line {number} of {name} has the key {decode(line)} but no location.")
        yield decode(fields[0]), decode(fields[1])


def read_locations(name: str) -> dict[str, str]:
    """Read a whole script. A line may be repeated, but a key cannot have two locations."""
    locations: dict[str, str] = {}
    for key, location in read_script(name):
        if locations.setdefault(key, location) != location:
            raise AdaptError.repeated_key(key, name)
    return locations


def read_file(name: str, read: Callable[[Reader], T], what: str) -> T:
    """Read a matrix or a vector from an rxfilename, which may end in a range like [0:9]."""
    if not (match := _RANGE.fullmatch(name)) or os.access(name, os.F_OK):
        return read_object(name, read, what)
    return read_object(match[1], lambda reader: _cut(read(reader), match[2], match[1]), what)


class ScriptLoader(Generic[T]):
    """Loads the values of one script, keeping the latest archive open."""

    def __init__(self, script: str, codec: Codec[T], permissive: bool) -> None:
        self._script = script
        self._codec = codec
        self._permissive = permissive
        self._archive: Reader | None = None

    def load(self, key: str, location: str) -> T | None:
        """Read one key's value. If that fails and the table is permissive, warn and return None."""
        try:
            match = _RANGE.fullmatch(location)
            return _cut(self._read(match[1]), match[2], key) if match else self._read(location)
        except AdaptError as error:
            message = (
                f"Cannot read {self._codec.noun} of {key} from {location}, "
                f"listed in {self._script}: {str(error).rstrip('.')}."
            )
            if not self._permissive:
                raise AdaptError(message) from None
            log.warning(message)
            return None

    def _read(self, location: str) -> T:
        path, offset = split_offset(location)
        if offset is None:
            with Reader(path) as reader:
                reader.begin_file()
                reader.begin_object()
                return self._codec.read(reader)
        if self._archive is None or self._archive.name != path:
            self.close()
            self._archive = Reader(path)
        self._archive.seek(offset)
        self._archive.begin_object()
        return self._codec.read(self._archive)

    def close(self) -> None:
        """Close the archive that is open, if there is one."""
        if self._archive:
            self._archive.close()
            self._archive = None


def _cut(value: T, text: str, key: str) -> T:
    """Apply a range like `3:5` or `:,2:4`, whose ends are inclusive."""
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
        raise FormatError("only matrices and vectors can have a range")
    spans = text.split(",")
    unfit = FormatError(f"the range [{text}] does not fit its size, {value.shape}")
    if len(spans) > value.ndim:
        raise unfit
    slices = []
    for span, size, slack in zip(spans, value.shape, (_ROW_SLACK, 0)):
        match = _SPAN.fullmatch(span)
        if not match and span != ":":
            raise FormatError(f"the range [{text}] is not like [3:5] or [3:5,0:12]")
        first, last = (int(match[1]), int(match[2])) if match else (0, size - 1)
        if not first <= last < size + slack or first >= size:
            raise unfit
        if last >= size:
            log.warning(f"The range [{text}] of {key} runs past its {size} rows.")
        slices.append(slice(first, last + 1))
    return cast(T, value[tuple(slices)].copy())


def anchored(location: str, base: Path) -> str:
    """Make a location in a script file, which works in the folder `base`, work in any."""
    if re.search(r"\|(\[[^][]*\])?$", location):
        return f"cd {shlex.quote(str(base))} && {location}"
    return location if location.startswith("/") else f"{base}/{location}"
