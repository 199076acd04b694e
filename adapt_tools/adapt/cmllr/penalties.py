"""Penalties on a CMLLR transform. Each is a change to the statistics, for the same solver.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Regularized Constrained Maximum
Likelihood Linear Regression for Speech Recognition".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Reals, with_ones
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model

_MIN_VARIANCE = 1e-5  # Of an element of a transform, in units that the model's variances give.


class Penalty(NamedTuple):
    """Describes the quadratic penalty tr(left D right D') / 2, where D = W - centre.

    left: shape (dim, dim), and diagonal for a GMM.
    right: shape (dim + 1, dim + 1). For a GMM, there may instead be one such matrix for each row.
    centre: the transform that is not penalised at all, shape (dim, dim + 1).
    """

    left: Doubles
    right: Doubles
    centre: Doubles

    @property
    def linear(self) -> Doubles:
        """What it adds to K. To F(l, p), of which G_i is F(i, i), it adds left[l, p] * right."""
        return self.left @ (self.centre[:, None] @ self.right)[:, 0]


Penalties = Callable[[tuple[Any, ...]], list[Penalty]]


def manifold(affinity: Reals, theta: float, variances: Doubles | float = 1.0) -> Penalty:
    """Make the penalty theta * tr(W R W') of eq. (9), for R of shape (dim + 1, dim + 1).

    With the features' variances (dim,), it is the penalty that standardised features would have.
    """
    dim = len(affinity) - 1
    left = 2 * theta * np.eye(dim) / variances
    return Penalty(left, affinity.astype(np.float64), np.zeros((dim, dim + 1)))


def frobenius(dim: int, theta: float) -> Penalty:
    """Make the penalty theta * |A|^2 of eq. (12), which shrinks A toward zero."""
    return manifold(np.diag([1.0] * dim + [0.0]), theta)


def toward_identity(model: Model, frames: float) -> Penalty:
    """Make a penalty that holds W near the identity, with the weight of `frames` frames.

    It is half the squared distance by which W moves that many frames drawn from the model. Distance
    is measured in the model's average precision, so the scale of the features does not matter.
    """
    squares, precision = _averages(model)
    return Penalty(frames * precision, squares, identity(model.dim))


def feature_variances(model: Model) -> Doubles:
    """Compute the variance of each feature over frames drawn from the model; shape (dim,)."""
    squares, _ = _averages(model)
    return np.diag(squares)[:-1] - squares[-1, :-1] ** 2


def _averages(model: Model) -> tuple[Doubles, Doubles]:
    """The mean outer product of the model's frames [x, 1], and its Gaussians' mean precision."""
    if model.is_sgmm:
        ubm = model.sgmm.ubm.full
        weights, means = ubm.weights / ubm.weights.sum(), ubm.means
        within = np.average(np.linalg.inv(ubm.precisions), 0, weights)
        precision = np.average(model.sgmm.precisions, 0, weights)
    else:
        gmms = model.gmms
        weights, means = gmms.weights / gmms.weights.sum(), gmms.means
        within, precision = np.diag(weights @ gmms.variances), np.diag(weights @ gmms.precisions)
    inputs = with_ones(means)
    squares = (inputs.T * weights) @ inputs + np.pad(within, (0, 1))
    return squares, precision.astype(np.float64)


def cluster_precisions(transforms: Reals, centre: Doubles, gmms: DiagGmms) -> Doubles:
    """Compute the precisions of MAPLR's prior, from how far the clusters are from its centre.

    transforms: the clusters' transforms, shape (clusters, ..., dim, dim + 1).
    The result is the diagonal of each inv(S_i), by eq. (7) of Erdogan, Gao and Picheny, with a
    floor for where the clusters agree.
    """
    variances = 1 / gmms.precisions[:: len(gmms.weights) // 100 + 1].mean(0)
    floor = _MIN_VARIANCE * variances[:, None] / np.append(variances, 1)
    return 1 / np.maximum(((transforms - centre) ** 2).mean(0), floor)
