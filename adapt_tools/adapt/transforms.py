"""Feature transforms: `A` alone, or `[A b]`. Those of several classes are stacked by rows."""

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals, is_bounded
from adapt_tools.models.checks import dimension_hint


def identity(dim: int) -> Doubles:
    """Make the transform [I 0], of shape (dim, dim + 1)."""
    return np.eye(dim, dim + 1)


def apply(transform: Reals, feats: Floats) -> Floats:
    """Map (frames, dim) to (frames, rows), by a transform of dim or dim + 1 columns."""
    dim = feats.shape[1]
    transform = transform.astype(np.float32, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        adapted = feats @ np.ascontiguousarray(transform[:, :dim].T)
        if transform.shape[1] > dim:
            adapted += np.ascontiguousarray(transform[:, dim])
    return adapted


def flaw_in(transform: Reals, dim: int) -> str | None:
    """Say why `apply` cannot use the transform on features of this dimension, or return None."""
    rows, columns = transform.shape
    if columns not in (dim, dim + 1):
        hint = dimension_hint(dim, columns - (columns == rows + 1))
        if columns == dim + 2 == rows + 2:
            hint = "Was it made by compose-transforms without --b-is-affine=true?"
        return (
            f"the transform is {rows} x {columns}, but the features have {dim} dimensions. {hint}"
        )
    return None if is_bounded(transform) else "the transform holds NaN or infinite values"


def flaw_in_single(transform: Reals, dim: int) -> str | None:
    """Check as `flaw_in` does, but also refuse a transform of two regression classes."""
    if transform.shape == (2 * dim, dim + 1):
        return (
            "the transform has two regression classes, so there is no single stream of adapted "
            "features. Decode through log-likelihoods: adapt-tools compute-loglikes --cmllr"
        )
    return flaw_in(transform, dim)


def log_determinant(transform: Reals, dim: int) -> float:
    """Compute log|det A|, or log det(A A') / 2 if A reduces the dimension."""
    linear = transform[:, :dim].astype(np.float64)
    if len(linear) == dim:
        return float(np.linalg.slogdet(linear)[1])
    return float(np.linalg.slogdet(linear @ linear.T)[1] / 2)


def compose(second: Reals, first: Reals, first_is_affine: bool) -> Doubles:
    """Make the transform that applies `first`, and then `second`.

    `second` has as many columns as `first` has rows, or one more if it is affine.
    """
    rows = len(first)
    product = second[:, :rows].astype(np.float64) @ first
    if second.shape[1] == rows:
        return product
    if not first_is_affine:
        return np.column_stack([product, second[:, rows]])
    product[:, -1] += second[:, rows]
    return product
