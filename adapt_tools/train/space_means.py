"""The joint update of all of a space's means, eq. (6) of Ragni, Gales and Knill.

With diagonal covariances, G is one system for each dimension. A frame has just one mean of the bias
cluster, so that cluster's block is diagonal. Eliminating it leaves a small system in the leaves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import vstack

from adapt_tools.adapt.context_stats import Sparse, Units, sparse
from adapt_tools.arrays import Doubles, Mask
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space, weights_of


class Changes(NamedTuple):
    """To the means: bias (Gaussians, dim), leaves (leaves, dim). sparsity: G's share of zeros."""

    bias: Doubles
    leaves: Doubles
    sparsity: float


def solve_means(
    model: Model,
    languages: Sequence[tuple[Units, Doubles]],
    ridge: float,
    only: Mask | None = None,
) -> Changes:
    """languages: statistics and point. only: the leaves to update, with the bias cluster fixed.

    G is singular, since a constant can move between two clusters. So this solves for the change,
    as if each mean had `ridge` frames that agree with it. That cannot lower the objective.
    """
    gmms, space = model.gmms, model.require_space()
    free = np.flatnonzero(np.ones(len(space.means), bool) if only is None else only)
    designs = [_design(space, units, point) for units, point in languages]
    moments, gradient = np.zeros((len(gmms.weights), 1 + 2 * gmms.dim)), np.zeros_like(space.means)
    for (units, _), design in zip(languages, designs):
        offsets = design @ space.means
        moments += units.moments(offsets)
        gradient += design.T @ (units.pulls - units.scales * offsets)
    counts = moments[:, :1]
    residuals = moments[:, 1 : 1 + gmms.dim] - counts * gmms.means
    # Of a Gaussian's residual, the share that its own mean takes up, for each frame.
    shares = (only is None) / (counts + ridge)

    design = vstack(designs, "csr")[:, free]
    coupling = vstack([units.counts for units, _ in languages], "csr").T.tocsr() @ design
    precisions = gmms.precisions.astype(np.float64)
    gradient = gradient[free] - coupling.T @ (shares * precisions * residuals)
    direct, through_bias = _Gram(design), _Gram(coupling)
    changes = np.zeros_like(space.means)
    for d, precision in enumerate(precisions.T):
        system = direct(np.concatenate([units.scales[:, d] for units, _ in languages]))
        system -= through_bias(shares[:, 0] * precision)
        system[np.diag_indices(len(free))] += ridge * precision.mean()
        factor = cho_factor(system.T, overwrite_a=True, check_finite=False)
        changes[free, d] = cho_solve(factor, gradient[:, d], check_finite=False)

    filled = np.count_nonzero(counts) + 2 * coupling.nnz + (design.T @ design).nnz
    bias = shares * (residuals - coupling @ changes[free])
    return Changes(bias, changes, 1 - filled / (len(counts) + len(free)) ** 2)


def _design(space: Space, units: Units, point: Doubles) -> Sparse:
    """(units, leaves): times the leaves' means, it gives the units' offsets."""
    weights, leaves = weights_of(point, units.classes), units.leaves(space)
    rows, clusters = weights.nonzero()
    return sparse(
        weights[rows, clusters], rows, leaves[rows, clusters], len(leaves), len(space.means)
    )


class _Gram:
    """X' diag(w) X as a dense matrix, for one sparse X and many w."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix, self._transpose = matrix, matrix.T.tocsr()

    def __call__(self, weights: Doubles) -> Doubles:
        scaled = self._transpose.copy()
        scaled.data *= weights[scaled.indices]
        return (scaled @ self._matrix).toarray()
