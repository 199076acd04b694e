"""The tokens and numbers that every Kaldi object is made of, in binary or in text."""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.numbers import parse_float, parse_integer
from adapt_tools.io.streams.inputs import Input

T = TypeVar("T")

BINARY_MARK = b"\0B"
SIZED_INT = np.dtype([("width", "u1"), ("value", "<i4")])
_BOM = b"\xef\xbb\xbf"
_MAX_WORD = 4096
_WORD = re.compile(rb"\s*(\S*)")
_WIDE_TEXT = re.compile(rb"([^\0]\0){2}|(?!\0B)(\0[^\0]){2}")
_SIZED_INT = struct.Struct("<Bi")


def decode(data: bytes) -> str:
    """Decode bytes so that text in any encoding survives the round trip through `encode`."""
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Give back the bytes that `decode` was given."""
    return text.encode("utf-8", "surrogateescape")


def quote(data: bytes) -> str:
    """Show the start of some bytes in a message."""
    return repr(data[:40])[1:]


def parse_numbers(words: list[bytes], dtype: DTypeLike) -> NDArray[Any]:
    """Parse words as an array of numbers, or raise an error that quotes the bad one."""
    is_integer = np.dtype(dtype).kind == "i"
    with np.errstate(over="ignore"):
        # Python's own parsers are fast, and nearly always enough.
        if b"_" not in b"".join(words):
            with suppress(ValueError, OverflowError):
                return np.fromiter(map(int if is_integer else float, words), dtype, len(words))
        values = np.empty(len(words), dtype)
        for index, word in enumerate(words):
            try:
                value = (parse_integer if is_integer else parse_float)(decode(word))
                values[index] = np.fromiter([value], dtype)[0]
            except (ValueError, OverflowError):
                kind = "an integer" if is_integer else "a number"
                raise FormatError(f"expected {kind}, found {quote(word)}") from None
    return values


class Reader(Input):
    """Parses the tokens and numbers of Kaldi's formats, in binary or text as `binary` says."""

    binary = False

    def begin_file(self) -> None:
        """Skip a byte-order mark, and name the encodings that cannot be read as bytes."""
        start = self.peek(4)
        if start.startswith(_BOM):
            self.position += len(_BOM)
        elif start.startswith(b"\x1f\x8b"):
            raise AdaptError(f"{self.name} is gzipped. Read it as 'gunzip -c {self.name} |'.")
        elif start[:2] in (b"\xff\xfe", b"\xfe\xff") or _WIDE_TEXT.fullmatch(start):
            raise AdaptError(
                f"{self.name} is in UTF-16 or UTF-32. Convert it to UTF-8, for example with iconv."
            )

    def begin_object(self) -> None:
        """Find out whether the next object is binary, and consume its mark if it is."""
        self.binary = self.peek(1) == b"\0"
        if self.binary and self.take(2) != BINARY_MARK:
            raise FormatError("it starts with a zero byte but is not in Kaldi's binary form")

    def word(self) -> bytes:
        """Read the next run of bytes that are not spaces, or b"" at the end."""
        while True:
            match = _WORD.match(self.buffer, self.position)
            assert match
            self.position = match.start(1)
            word = match[1]
            if len(word) > _MAX_WORD:
                raise FormatError(f"expected a key or a token, found {quote(word)}...")
            if match.end() < len(self.buffer) or not self.fetch():
                self.position += len(word)
                return word

    def token(self) -> bytes:
        """Read a token, such as <DiagGMM>."""
        token = self.word()
        if not token:
            raise FormatError("it is truncated")
        if self.binary:
            self.take(1)
        return token

    def expect(self, *tokens: bytes) -> bytes:
        """Read a token, and raise unless it is one of these."""
        if self.buffer.startswith(tokens[0] + b" ", self.position):  # A model has thousands.
            self.position += len(tokens[0]) + 1
            return tokens[0]
        token = self.token()
        if token not in tokens:
            raise FormatError(f"expected {decode(b' or '.join(tokens))}, found {quote(token)}")
        return token

    def integer(self) -> int:
        """Read a 32-bit integer."""
        if not self.binary:
            return int(parse_numbers([self.token()], np.int32)[0])
        data = self.take(_SIZED_INT.size)
        width, value = _SIZED_INT.unpack(data)
        if width != 4:
            raise FormatError(f"expected an integer, found {quote(data)}")
        return value

    def count(self) -> int:
        """Read an integer that must not be negative."""
        count = self.integer()
        if count < 0:
            raise FormatError(f"its header claims a negative size, {count}")
        return count

    def version(self, newest: int) -> int:
        """Read the version of one of our own formats, and raise if it is too new."""
        self.expect(b"<Version>")
        if not 1 <= (version := self.integer()) <= newest:
            raise FormatError(f"the format version is {version}; a newer adapt-tools may read it")
        return version

    def unsigned(self, size: int = 4) -> int:
        """Read an unsigned integer of `size` bytes."""
        return int.from_bytes(self.take(1 + size)[1:], "little") if self.binary else self.count()

    def real(self) -> float:
        """Read a float or a double."""
        if not self.binary:
            return float(parse_numbers([self.token()], np.float64)[0])
        width = self.take(1)[0]
        if width not in (4, 8):
            raise FormatError("expected a floating-point number")
        return struct.unpack("<f" if width == 4 else "<d", self.take(width))[0]

    def integers(self, count: int) -> Ints:
        """Read `count` integers, as that many calls of `integer` would."""
        if not self.binary:
            return parse_numbers([self.token() for _ in range(count)], np.int32)
        cells = self.array(SIZED_INT, count)
        if (cells["width"] != 4).any():
            raise FormatError("expected only integers")
        return cells["value"].copy()

    def integer_vector(self) -> Ints:
        """Read a vector of integers inside a model. Those in tables have another layout."""
        if self.binary:
            return self.array("<i4", self.count())
        return parse_numbers(self.bracketed().split(), np.int32)

    def bracketed(self) -> bytes:
        """Read the text between the next [ and ]."""
        opening = self.word()
        if not opening.startswith(b"["):
            hint = " (an scp file must be given as scp:)" if b".ark:" in opening else ""
            raise FormatError(
                f"expected '[', found {quote(opening) if opening else 'the end'}{hint}"
            )
        self.position -= len(opening) - 1
        text = self._through(b"]")
        if not text.endswith(b"]"):
            raise FormatError("it is truncated: there is no closing ']'")
        return text[:-1]

    def line(self) -> bytes:
        """Read the rest of the line with its ending, or b"" at the end of the input."""
        line = self._through(b"\n")
        if b"\0" in line:
            raise FormatError("it holds binary data where text is expected")
        if b"\r" in line.strip():
            raise FormatError(
                "its lines end in a bare carriage return; convert with tr '\\r' '\\n'"
            )
        return line

    def _through(self, delimiter: bytes) -> bytes:
        while (end := self.buffer.find(delimiter, self.position)) < 0 and self.fetch():
            pass
        start, self.position = self.position, end + 1 if end >= 0 else len(self.buffer)
        return self.buffer[start : self.position]


def read_object(name: str, read: Callable[[Reader], T], what: str) -> T:
    """Read a file that holds one object, such as a model or a matrix."""
    with Reader(name) as reader:
        return parse_object(reader, read, what)


def parse_object(reader: Reader, read: Callable[[Reader], T], what: str) -> T:
    """Do as `read_object` does, with a file that is open but unread."""
    reader.begin_file()
    is_archive = re.match(rb"[^\s\0]+ (\0B| \[)", reader.peek(256))
    try:
        reader.begin_object()
        with np.errstate(all="ignore"):  # Damaged numbers are for `read` to name.
            return read(reader)
    except FormatError as error:
        hint = f" It looks like an archive (ark:{reader.name})." if is_archive else ""
        raise AdaptError(f"Cannot read {what} from {reader.name}: {error}.{hint}") from None


def read_lines(name: str) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the stripped contents of each line of a text file that is not blank."""
    with Reader(name) as reader:
        reader.begin_file()
        number = 1
        try:
            while line := reader.line():
                if line := line.strip():
                    yield number, line
                number += 1
        except FormatError as error:
            raise AdaptError(f"Cannot read line {number} of {reader.name}: {error}.") from None
