"""Names for array types, and index arithmetic for ragged data stored flat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]
Ints = NDArray[np.int32]
Mask = NDArray[np.bool_]


def offsets_of(sizes: NDArray[np.integer[Any]] | list[int]) -> Ints:
    """Where each of several runs starts, and where the last ends: [2, 3] gives [0, 2, 5]."""
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Several ranges end to end: starts [10, 20] and sizes [2, 1] give [10, 11, 20]."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1], dtype=np.int32)


def is_tame(values: Reals) -> bool:
    """Whether all values are finite, and small enough to square and sum in float32."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.vdot(values, values) < 1e30)
