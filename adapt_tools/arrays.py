"""Names for array types, and index arithmetic for ragged data stored flat."""

from functools import cache
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]
Ints = NDArray[np.int32]
Mask = NDArray[np.bool_]


def offsets_of(sizes: NDArray[np.integer[Any]] | list[int]) -> Ints:
    """Find where each of several runs starts, and where the last ends: [2, 3] gives [0, 2, 5]."""
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Join several ranges end to end: starts [10, 20] and sizes [2, 1] give [10, 11, 20]."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1], dtype=np.int32)


def sum_by(groups: NDArray[np.integer[Any]], values: Reals, num_groups: int) -> Doubles:
    """Add up the rows of each group: (rows, ...) to (groups, ...)."""
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((num_groups, *values.shape[1:]))
    if len(present):
        sums[present] = np.add.reduceat(values[order], starts, dtype=np.float64)
    return sums


def unique_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """Find the distinct rows of a matrix, in order, and each row's index among them."""
    order = np.lexsort(rows.T[::-1])
    ordered, is_new = rows[order], np.ones(len(rows), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(1)
    places = np.empty(len(rows), np.int32)
    places[order] = np.cumsum(is_new) - 1
    return ordered[is_new], places


def pack(symmetric: NDArray[Any]) -> NDArray[Any]:
    """Pack symmetric matrices (..., n, n) into their lower triangles, as Kaldi's SpMatrix does."""
    size = symmetric.shape[-1]
    flat = symmetric.reshape(*symmetric.shape[:-2], size * size)
    return flat.take(np.flatnonzero(np.tri(size)), -1)


def unpack(packed: NDArray[Any]) -> NDArray[Any]:
    """Rebuild symmetric matrices (..., n, n) from their packed lower triangles."""
    return packed.take(_packed_places(isqrt(2 * packed.shape[-1])), -1)


@cache
def _packed_places(size: int) -> NDArray[np.intp]:
    rows, columns = np.tril_indices(size)
    index = np.empty((size, size), np.intp)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    return index


def zero_padded(values: Reals, multiple: int, spare: int = 0) -> Floats:
    """Append at least `spare` zeros to each row, up to a multiple that suits a kernel."""
    length = values.shape[-1]
    padded = np.zeros(
        (*values.shape[:-1], length + spare + -(length + spare) % multiple), np.float32
    )
    padded[..., :length] = values
    return padded


def log_sum_exp(values: Reals) -> Reals:
    """Add up probabilities in the log domain, along the last axis."""
    peak = values.max(-1)
    return peak + np.log(np.exp(values - peak[..., None]).sum(-1))


def log_softmax(values: Doubles) -> Doubles:
    """Normalise log probabilities along the last axis."""
    return values - log_sum_exp(values)[..., None]


def with_ones(values: Reals) -> Doubles:
    """Extend each row x to [x, 1]."""
    return np.column_stack([values, np.ones(len(values))])


def packed_squares(rows: Reals) -> Reals:
    """Compute pack(x x') for each row x."""
    columns, size = np.ascontiguousarray(rows.T), rows.shape[1]
    squares = np.empty((size * (size + 1) // 2, len(rows)), rows.dtype)
    for n, column in enumerate(columns):
        np.multiply(columns[: n + 1], column, out=squares[n * (n + 1) // 2 :][: n + 1])
    return squares.T


def is_bounded(values: Reals) -> bool:
    """Tell whether all values are finite, and small enough to square and sum in float32."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.vdot(values, values) < 1e30)


def weighted_squares(weights: Doubles, vectors: Reals) -> Doubles:
    """Compute sum_m weights[m, i] v_m v_m' for each Gaussian i."""
    return unpack(weights.T @ packed_squares(vectors.astype(np.float64)))
