"""Runs of records that differ only in their number of rows, such as the mixtures of a model.

A model has thousands. In binary, all the bytes between their values are known in advance, so they
can be written and checked a whole record at a time.
"""

import struct
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Reals
from adapt_tools.io.kaldi.matrices import write_header, write_matrix, write_vector
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.writer import Writer, in_binary

_MAX_BYTES = 1 << 26  # Of a record that is taken whole.


class _Layout(NamedTuple):
    """marks: the bytes before each field's values, and after the last. parser: splits both out."""

    marks: tuple[bytes, ...]
    parser: struct.Struct


class RowRecords:
    """Reads and writes a run of records of one format.

    start: writes the beginning of a record that has so many rows.
    fields: each field's token and number of columns, which is 0 for a vector.
    end: a record's last token.
    """

    def __init__(
        self, start: Callable[[Writer, int], None], fields: Sequence[tuple[bytes, int]], end: bytes
    ) -> None:
        self._start, self._fields, self._end = start, fields, end
        self._layouts: dict[int, _Layout] = {}

    def write(self, writer: Writer, offsets: Ints, values: Sequence[Reals]) -> None:
        """Write the records.

        offsets: the row at which each record starts, and that at which the last ends.
        values: for each field, the rows of all records.
        """
        arrays = [np.ascontiguousarray(array, "<f4") for array in values]
        for first, end in pairwise(offsets.tolist()):
            if writer.binary:
                *marks, last = self._layout(end - first).marks
                parts = [x for mark, array in zip(marks, arrays) for x in (mark, array[first:end])]
                writer.write(b"".join([*parts, last]))  # type: ignore[list-item]
                continue
            self._start(writer, end - first)
            for (token, columns), array in zip(self._fields, arrays):
                writer.token(token)
                (write_matrix if columns else write_vector)(writer, array[first:end])
            writer.token(self._end)
            writer.newline()

    def take(self, reader: Reader, most: int) -> tuple[list[int], list[Floats]]:
        """Read up to `most` records, for as long as they are just as `write` has them in binary.

        Gives their numbers of rows, and the values of each field. The first must be a vector.
        """
        sizes: list[int] = []
        parts: list[tuple[bytes, ...]] = []
        lead = len(self._layout(1).marks[0])  # It ends with the number of rows.
        row_bytes = 4 * sum(columns or 1 for _, columns in self._fields)
        while reader.binary and len(sizes) < most:
            rows = int.from_bytes(reader.peek(lead)[-4:], "little")
            if not 0 < rows * row_bytes < _MAX_BYTES:
                break
            marks, parser = self._layout(rows)
            data = reader.peek(parser.size)
            if len(data) < parser.size or (found := parser.unpack(data))[::2] != marks:
                break
            reader.position += parser.size
            sizes.append(rows)
            parts.append(found[1::2])
        values = [
            np.frombuffer(b"".join(part[index] for part in parts), "<f4").reshape(
                (sum(sizes), columns) if columns else -1
            )
            for index, (_, columns) in enumerate(self._fields)
        ]
        return sizes, values

    def _layout(self, rows: int) -> _Layout:
        if rows not in self._layouts:
            marks = [token + b" " + _header(rows, columns) for token, columns in self._fields]
            marks[0] = in_binary(lambda writer: self._start(writer, rows)) + marks[0]
            marks.append(self._end + b" ")
            sizes = [4 * rows * (columns or 1) for _, columns in self._fields]
            form = "".join(f"{len(mark)}s{size}s" for mark, size in zip(marks, sizes))
            self._layouts[rows] = _Layout(tuple(marks), struct.Struct(f"{form}{len(marks[-1])}s"))
        return self._layouts[rows]


def _header(rows: int, columns: int) -> bytes:
    """What comes before the values of a float vector or matrix."""
    return in_binary(
        lambda writer: write_header(writer, (rows, columns) if columns else (rows,), 4)
    )
