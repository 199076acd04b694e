"""Kaldi's compressed matrices.

All start with a minimum, a range and the shape. CM2 and CM3 then hold rows of two-byte and one-byte
fractions of the range. CM holds four two-byte quantiles for each column, then columns of bytes
that interpolate between those.
"""

import struct

import numpy as np

from adapt_tools.arrays import Floats, Reals
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.writer import Writer

FORMS = (b"CM", b"CM2", b"CM3")
_HEADER = struct.Struct("<ffii")
_KNOTS = np.array([0, 64, 192, 255])  # The bytes that stand for the quantiles.
_SEGMENT = np.searchsorted(_KNOTS[1:], np.arange(256))
_FRACTION = ((np.arange(256) - _KNOTS[_SEGMENT]) / np.diff(_KNOTS)[_SEGMENT]).astype(np.float32)


def read_compressed(reader: Reader, form: bytes) -> Floats:
    """Read and expand the compressed matrix that follows the token `form`."""
    minimum, span, rows, columns = _HEADER.unpack(reader.take(_HEADER.size))
    if rows < 0 or columns < 0:
        raise FormatError(f"its header claims a negative size, {rows} x {columns}")
    if not rows or not columns:
        if reader.peek(4) == bytes(4):  # Kaldi pads the header of an empty matrix.
            reader.take(4)
        return np.zeros((0, 0), np.float32)

    def fractions(dtype: str, count: int) -> Floats:
        step = np.float32(span / np.iinfo(dtype).max)
        return np.float32(minimum) + step * reader.array(dtype, count)

    with np.errstate(over="ignore", invalid="ignore"):
        if form != b"CM":
            return fractions("<u2" if form == b"CM2" else "u1", rows * columns).reshape(rows, -1)
        quantiles = fractions("<u2", 4 * columns).reshape(columns, 4)
        codes = reader.array("u1", rows * columns).reshape(columns, rows)
        values = quantiles[:, _SEGMENT] + np.diff(quantiles)[:, _SEGMENT] * _FRACTION
    return values.take(np.add(codes.T, 256 * np.arange(columns), order="C"))


def write_compressed(writer: Writer, matrix: Reals, form: bytes) -> None:
    """Write a matrix in one of `FORMS`. It must be finite and not empty."""
    minimum = np.float32(matrix.min())
    span = np.float32(matrix.max() - minimum) or 1 + abs(minimum)
    writer.token(form)
    writer.write(_HEADER.pack(minimum, span, *matrix.shape))
    top = 255 if form == b"CM3" else 65535
    scaled = np.clip((matrix.astype(np.float64) - minimum) * (top / float(span)), 0, top)
    if form != b"CM":
        writer.array(np.rint(scaled).astype("<u2" if form == b"CM2" else "u1"))
        return
    quantiles = np.rint(np.quantile(scaled, [0, 0.25, 0.75, 1], axis=0, method="nearest").T)
    # They must rise strictly, even in a constant column.
    steps = np.arange(4)
    quantiles = np.minimum(np.maximum.accumulate(quantiles - steps, axis=1), top - 3) + steps
    writer.array(quantiles.astype("<u2"))
    for column, knots in zip(scaled.T, quantiles):
        writer.array(np.rint(np.interp(column, knots, _KNOTS)).astype("u1"))
