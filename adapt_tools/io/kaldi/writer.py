"""Writing the tokens and numbers that `reader` parses, in binary or in text."""

import struct
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Ints
from adapt_tools.io.kaldi.reader import BINARY_MARK, SIZED_INT
from adapt_tools.io.streams.outputs import Output

T = TypeVar("T")


def format_numbers(values: NDArray[Any]) -> bytes:
    """Format each number and a space, with the fewest digits that read back exactly."""
    return b"".join(word.removesuffix(b".0") + b" " for word in values.astype("S32").tolist())


class Writer(Output):
    """Writes the tokens and numbers of Kaldi's formats, in binary or text as `binary` says."""

    def __init__(self, name: str, binary: bool = True) -> None:
        super().__init__(name)
        self.binary = binary

    def begin_object(self) -> None:
        """Write the mark that starts a binary object."""
        if self.binary:
            self.write(BINARY_MARK)

    def token(self, token: bytes) -> None:
        """Write a token, such as <DiagGMM>."""
        self.write(token + b" ")

    def newline(self) -> None:
        """End the line, if the output is text."""
        if not self.binary:
            self.write(b"\n")

    def integer(self, value: int) -> None:
        """Write a 32-bit integer."""
        self.write(struct.pack("<Bi", 4, value) if self.binary else b"%d " % value)

    def version(self, version: int) -> None:
        """Write the version of one of our own formats."""
        self.token(b"<Version>")
        self.integer(version)

    def unsigned(self, value: int, size: int = 4) -> None:
        """Write an unsigned integer of `size` bytes."""
        data = struct.pack("<b", -size) + value.to_bytes(size, "little")
        self.write(data if self.binary else b"%d " % value)

    def real(self, value: float, *, double: bool = False) -> None:
        """Write a float or a double."""
        values = np.array([value], "<f8" if double else "<f4")
        if self.binary:
            self.write(bytes([values.itemsize]) + values.tobytes())
        else:
            self.write(format_numbers(values))

    def array(self, values: NDArray[Any]) -> None:
        """Write the raw items of an array, or their text."""
        if self.binary:
            self.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
        else:
            self.write(format_numbers(values))

    def integers(self, values: Ints) -> None:
        """Write integers, as a call of `integer` for each would."""
        if self.binary:
            cells = np.empty(len(values), SIZED_INT)
            cells["width"], cells["value"] = 4, values
            self.array(cells)
        else:
            self.array(values)

    def integer_vector(self, values: Ints) -> None:
        """Write a vector of integers inside a model. Those in tables have another layout."""
        if self.binary:
            self.integer(len(values))
            self.array(values.astype("<i4"))
        else:
            self.write(b"[ " + format_numbers(values) + b"]\n")


class _Collector(Writer):
    def __init__(self) -> None:
        self.binary, self.collected = True, bytearray()

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self.collected += data


def in_binary(write: Callable[[Writer], None]) -> bytes:
    """Collect the bytes that a function writes."""
    write(collector := _Collector())
    return bytes(collector.collected)


def write_object(
    name: str,
    write: Callable[[Writer, T], None],
    value: T,
    binary: bool = True,
    marked: bool = True,
) -> None:
    """Write a file that holds one object, such as a model or a matrix."""
    with Writer(name, binary) as writer:
        if marked:
            writer.begin_object()
        write(writer, value)
