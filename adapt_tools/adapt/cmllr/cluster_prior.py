"""MAPLR's cluster prior, for CMLLR. It is the future work of Erdogan, Gao and Picheny."""

import numpy as np

from adapt_tools.adapt.cmllr.penalties import Penalty, cluster_precisions
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.newton import backtrack, solve_least_squares
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Reals
from adapt_tools.models.model import Model

_STEPS = 5
_CONVERGED = 0.01  # The gain of a step. The next would gain about its square.
_WEIGHT_PENALTY = 10.0  # It only matters with a handful of frames.


def toward_clusters(model: Model, beta: float, stats: CmllrStats) -> Penalty:
    """Make the penalty that holds a transform near the best mix M of the clusters' transforms.

    It is beta * sum_i (w_i - m_i) inv(S_i) (w_i - m_i)' / 2.
    """
    transforms = model.require_clusters()[0].cmllr
    centre = best_mix(transforms, stats)
    precisions = beta * cluster_precisions(transforms, centre, model.gmms)
    return Penalty(np.eye(model.dim), precisions[:, None] * np.eye(model.dim + 1), centre)


def best_mix(transforms: Reals, stats: CmllrStats) -> Doubles:
    """Find the likeliest transform [I 0] + sum_k lambda_k (W_k - [I 0]), by Newton's method.

    transforms: the clusters' W_k, shape (clusters, dim, dim + 1).
    """
    origin = identity(stats.dim)
    directions, ridge = transforms - origin, _WEIGHT_PENALTY * np.eye(len(transforms))
    flat = directions.reshape(len(directions), -1)
    curved = (
        (directions.transpose(1, 0, 2) @ stats.quadratic).transpose(1, 0, 2).reshape(flat.shape)
    )
    quadratic, linear = (
        curved @ flat.T + ridge,
        flat @ stats.linear.ravel() - curved @ origin.ravel(),
    )

    def mix(weights: Doubles) -> Doubles:
        return origin + (weights @ flat).reshape(origin.shape)

    def objective(weights: Doubles) -> float:
        sign, logdet = np.linalg.slogdet(mix(weights)[:, :-1])
        value = stats.count * logdet + weights @ (linear - quadratic @ weights / 2)
        return float(value) if sign > 0 else -np.inf

    weights = zeros = np.zeros(len(transforms))
    reached = 0.0
    for _ in range(_STEPS):
        relative = np.linalg.inv(mix(weights)[:, :-1]) @ directions[..., :-1]
        gradient = stats.count * np.einsum("kii->k", relative) + linear - quadratic @ weights
        bend = np.tensordot(relative, relative, ((1, 2), (2, 1)))
        step = solve_least_squares(quadratic + stats.count * bend, gradient, zeros)
        weights, gain = backtrack(objective, weights, step, reached)
        reached += gain
        if gain < _CONVERGED:
            break
    return mix(weights)
