"""Feature transforms: `A` alone, or `[A b]`. Those of several classes are stacked by rows."""

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, Reals, is_tame
from adapt_tools.errors import AdaptError
from adapt_tools.models.checks import dimension_hint
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model


def identity(dim: int) -> Doubles:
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
    """Why `apply` cannot use the transform on features of this dimension, if it cannot."""
    rows, columns = transform.shape
    if columns not in (dim, dim + 1):
        hint = dimension_hint(dim, columns - (columns == rows + 1))
        if columns == dim + 2 == rows + 2:
            hint = "Was it made by compose-transforms without --b-is-affine=true?"
        return (
            f"the transform is {rows} x {columns}, but the features have {dim} dimensions. {hint}"
        )
    return None if is_tame(transform) else "the transform holds NaN or infinite values"


def flaw_in_single(transform: Reals, dim: int) -> str | None:
    """As `flaw_in`, and takes twice the rows to mean two classes, not more dimensions."""
    if transform.shape == (2 * dim, dim + 1):
        return (
            "the transform has two regression classes, so there is no single stream of adapted "
            "features. Decode through log-likelihoods: adapt-tools compute-loglikes --cmllr"
        )
    return flaw_in(transform, dim)


def check_cmllr(subject: str, transform: Reals, model: Model, has_classes: bool) -> None:
    """Raise unless this is an invertible transform for the model, or one for each class."""
    dim = model.gmms.dim
    if transform.shape not in ((dim, dim + 1), (2 * dim, dim + 1)):
        raise AdaptError(
            f"{subject} is {len(transform)} x {transform.shape[1]}, but {model.name} has {dim} "
            f"dimensions and needs {dim} x {dim + 1}. Was it estimated with another model?"
        )
    if len(transform) > dim and not has_classes:
        raise AdaptError(
            f"{subject} has two regression classes. Give the --silence-phones that it was "
            "estimated with."
        )
    parts = transform.reshape(-1, dim, dim + 1)
    if not is_tame(transform) or not all(np.isfinite(log_determinant(p, dim)) for p in parts):
        raise AdaptError(f"{subject} is singular, or holds NaN or infinite values.")


def log_determinant(transform: Reals, dim: int) -> float:
    """log|det A|, or log det(A A') / 2 if A reduces the dimension."""
    linear = transform[:, :dim].astype(np.float64)
    if len(linear) == dim:
        return float(np.linalg.slogdet(linear)[1])
    return float(np.linalg.slogdet(linear @ linear.T)[1] / 2)


def compose(second: Reals, first: Reals, first_is_affine: bool) -> Doubles:
    """The transform that applies `first`, then `second`.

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


def log_likelihoods(
    gmms: DiagGmms,
    pdf_classes: Ints,
    feats: Floats,
    transform: Reals | None,
    pdfs: Ints | None = None,
) -> Floats:
    """log p(A x + b | pdf) + log|det A|, with the pdf's own class; shape (frames, pdfs).

    transform: (classes * dim, dim + 1). A single one serves every class.
    """
    dim = gmms.dim
    if transform is None:
        return gmms.log_likelihoods(feats, pdfs)
    if len(transform) == dim:
        loglikes = gmms.log_likelihoods(apply(transform, feats), pdfs)
        loglikes += log_determinant(transform, dim)
        return loglikes
    if pdfs is None:
        pdfs = np.arange(gmms.num_pdfs, dtype=np.int32)
    loglikes = np.empty((len(feats), len(pdfs)), np.float32)
    for index, own in enumerate(np.split(transform, len(transform) // dim)):
        columns = pdf_classes[pdfs] == index
        loglikes[:, columns] = log_likelihoods(gmms, pdf_classes, feats, own, pdfs[columns])
    return loglikes
