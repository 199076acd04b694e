"""The joint update of all of a space's means, eq. (6) of Ragni, Gales and Knill.

With diagonal covariances, G is one system for each dimension. A frame has just one mean of the bias
cluster, so that cluster's block is diagonal. Eliminating it leaves a small system in the leaves.
Those of the dimensions differ only in the Gaussians' variances, so one factorisation, with typical
variances, preconditions conjugate gradients on all of them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import diags, vstack

from adapt_tools.adapt.space.stats import GroupedStats, Sparse, sparse
from adapt_tools.arrays import Doubles, Mask
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space, weights_of

_TOLERANCE = 1e-5  # Of the residual. The gain that is left is of the order of its square.
_MAX_STEPS = 500  # Every step gains, so stopping early is safe.


class MeanChanges(NamedTuple):
    """The changes that an update makes to a space's means.

    bias: shape (Gaussians, dim).
    leaves: shape (leaves, dim).
    sparsity: the share of zeros in G.
    """

    bias: Doubles
    leaves: Doubles
    sparsity: float


def solve_means(
    model: Model,
    languages: Sequence[tuple[GroupedStats, Doubles]],
    ridge: float,
    only: Mask | None = None,
) -> MeanChanges:
    """Solve eq. (6) for the changes to the means of all clusters together.

    G is singular, since a constant can move between two clusters. So each mean is treated as if it
    had `ridge` frames that agree with it, which cannot lower the objective.

    languages: the statistics and the point of each.
    only: the leaves to update, with the bias cluster fixed.
    """
    gmms, space = model.gmms, model.require_space()
    free = np.flatnonzero(np.ones(len(space.means), bool) if only is None else only)
    designs = [_design(space, groups, point) for groups, point in languages]
    moments, gradient = np.zeros((len(gmms.weights), 1 + 2 * gmms.dim)), np.zeros_like(space.means)
    for (groups, _), design in zip(languages, designs):
        offsets = design @ space.means
        moments += groups.moments(offsets)
        gradient += design.T @ (groups.first_order - groups.second_order * offsets)
    counts = moments[:, :1]
    residuals = moments[:, 1 : 1 + gmms.dim] - counts * gmms.means
    # Of a Gaussian's residual, the share that its own mean takes up, for each frame.
    shares = (only is None) / (counts + ridge)

    design = vstack(designs, "csr")[:, free]
    group_counts = vstack([groups.counts for groups, _ in languages], "csr")
    coupling = group_counts.T.tocsr() @ design
    precisions = gmms.precisions.astype(np.float64)
    typical = np.exp(np.log(precisions).mean(1))
    guide = _gram(design, group_counts @ typical) - _gram(coupling, shares[:, 0] * typical)
    guide[np.diag_indices(len(free))] += ridge * typical.mean()
    factor = cho_factor(guide, overwrite_a=True, check_finite=False)

    second_order = np.vstack([groups.second_order for groups, _ in languages])
    absorbed, held = shares * precisions, ridge * precisions.mean(0)
    changes = np.zeros_like(space.means)
    changes[free] = _conjugate_gradients(
        lambda x: (
            design.T @ (second_order * (design @ x))
            - coupling.T @ (absorbed * (coupling @ x))
            + held * x
        ),
        lambda x: cho_solve(factor, x, check_finite=False),
        gradient[free] - coupling.T @ (absorbed * residuals),
    )

    filled = np.count_nonzero(counts) + 2 * coupling.nnz + (design.T @ design).nnz
    bias = shares * (residuals - coupling @ changes[free])
    return MeanChanges(bias, changes, 1 - filled / (len(counts) + len(free)) ** 2)


def _design(space: Space, groups: GroupedStats, point: Doubles) -> Sparse:
    """Make the matrix (groups, leaves) that maps the leaves' means to the groups' offsets."""
    weights, leaves = weights_of(point, groups.classes), groups.leaves(space)
    rows, clusters = weights.nonzero()
    return sparse(
        weights[rows, clusters], rows, leaves[rows, clusters], len(leaves), len(space.means)
    )


def _gram(matrix: Sparse, weights: Doubles) -> Doubles:
    """X' diag(w) X, dense."""
    return (matrix.T @ (diags(weights) @ matrix)).toarray()


def _conjugate_gradients(
    times: Callable[[Doubles], Doubles], guess: Callable[[Doubles], Doubles], target: Doubles
) -> Doubles:
    """Solves times(x) = target, where each column has a system of its own.

    `guess` roughly inverts `times`. scipy's solver takes only one column at a time.
    """
    solution, residual, direction = np.zeros_like(target), target.copy(), guess(target)
    size = (residual * direction).sum(0)
    enough = _TOLERANCE**2 * size
    for _ in range(_MAX_STEPS):
        if not (active := size > enough).any():
            break
        image = times(direction)
        step = np.divide(size, (direction * image).sum(0), np.zeros_like(size), where=active)
        solution += step * direction
        residual -= step * image
        correction = guess(residual)
        previous, size = size, (residual * correction).sum(0)
        direction *= np.divide(size, previous, np.zeros_like(size), where=active)
        direction += correction
    return solution
