"""Matrices and vectors. Any stored precision reads as the one asked for."""

from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from adapt_tools.arrays import Floats, Reals, is_bounded, pack, unpack
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import compression
from adapt_tools.io.kaldi.reader import Reader, parse_numbers, quote
from adapt_tools.io.kaldi.writer import Writer, format_numbers

_STORED = {b"F": "<f4", b"D": "<f8"}


def read_matrix(reader: Reader, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Read a matrix in text, binary or compressed form."""
    if not reader.binary:
        return _parse_matrix(reader.bracketed(), dtype)
    token = _type_token(reader, (b"FM", b"DM", *compression.FORMS), "a matrix")
    if token in compression.FORMS:
        return _cast(compression.read_compressed(reader, token), dtype)
    rows, columns = reader.count(), reader.count()
    values = reader.array(_STORED[token[:1]], rows * columns)
    return _cast(values.reshape((rows, columns) if values.size else (0, 0)), dtype)


def read_vector(reader: Reader, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Read a vector in text or binary form."""
    if not reader.binary:
        return parse_numbers(reader.bracketed().split(), dtype)
    token = _type_token(reader, (b"FV", b"DV"), "a vector")
    return _cast(reader.array(_STORED[token[:1]], reader.count()), dtype)


def read_symmetric(reader: Reader) -> Floats:
    """Read a packed matrix, of which only the lower triangle is stored, as a full one."""
    if reader.binary:
        token = _type_token(reader, (b"FP", b"DP"), "a packed matrix")
        size = reader.count()
        packed = _cast(reader.array(_STORED[token[:1]], size * (size + 1) // 2), np.float32)
    else:
        packed = read_vector(reader)
        size = isqrt(2 * len(packed))
    if len(packed) != size * (size + 1) // 2:
        raise FormatError(f"{len(packed)} numbers do not make a triangle")
    return unpack(packed)


def write_symmetric(writer: Writer, matrix: Reals) -> None:
    """Write a symmetric matrix in packed form."""
    matrix = _cast(matrix, np.float32)
    if not writer.binary:
        rows = (format_numbers(row[: index + 1]) for index, row in enumerate(matrix))
        writer.write(b"[\n" + b"\n".join(rows) + b"]\n")
        return
    writer.token(b"FP")
    writer.integer(len(matrix))
    writer.array(pack(matrix))


def write_matrix(writer: Writer, matrix: Reals, dtype: DTypeLike = np.float32) -> None:
    """Write a matrix with the precision `dtype`."""
    matrix = _cast(matrix if matrix.size else np.zeros((0, 0)), dtype)
    if not writer.binary:
        rows = b"".join(b"\n  " + format_numbers(row) for row in matrix)
        writer.write(b" [" + (rows or b" ") + b"]\n")
        return
    write_header(writer, matrix.shape, matrix.itemsize)
    writer.array(matrix)


def write_vector(writer: Writer, vector: Reals, dtype: DTypeLike = np.float32) -> None:
    """Write a vector with the precision `dtype`."""
    vector = _cast(vector, dtype)
    if not writer.binary:
        writer.write(b" [ " + format_numbers(vector) + b"]\n")
        return
    write_header(writer, vector.shape, vector.itemsize)
    writer.array(vector)


def write_header(writer: Writer, shape: tuple[int, ...], item_size: int) -> None:
    """Write the token and the sizes that start a binary vector or matrix."""
    writer.token((b"F" if item_size == 4 else b"D") + (b"V" if len(shape) == 1 else b"M"))
    for size in shape:
        writer.integer(size)


def write_compressed_matrix(writer: Writer, matrix: Reals, form: bytes = b"CM") -> None:
    """Write a matrix compressed, unless the output is text or the matrix is empty or not finite."""
    if writer.binary and matrix.size and is_bounded(matrix):
        compression.write_compressed(writer, matrix, form)
    else:
        write_matrix(writer, matrix)


def _type_token(reader: Reader, allowed: tuple[bytes, ...], what: str) -> bytes:
    if reader.peek(1) == b"\4":
        raise FormatError(f"expected {what}, found integers, as in alignments or posteriors")
    token = reader.token()
    if token not in allowed:
        raise FormatError(f"expected {what}, found {quote(token)}")
    return token


def _cast(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    if values.dtype == dtype:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(dtype)


def _parse_matrix(text: bytes, dtype: DTypeLike) -> NDArray[Any]:
    lines = (line.split() for line in text.replace(b";", b"\n").splitlines())
    rows = [parse_numbers(words, dtype) for words in lines if words]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise FormatError(
                f"it is ragged: row {number} has {len(row)} values, but row 1 has {len(rows[0])}"
            )
    return np.stack(rows) if rows else np.zeros((0, 0), dtype)
