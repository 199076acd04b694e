"""Expectation-maximisation for an SGMM.

The formulas are those of Povey et al., "The subspace Gaussian mixture model: a structured model for
speech recognition". Each update gives the new model, and the gain in its auxiliary function.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from adapt_tools.adapt.newton import backtrack
from adapt_tools.adapt.sgmm.map import ProjectionStats
from adapt_tools.adapt.sgmm.substate_objective import SubstateObjective
from adapt_tools.arrays import Doubles, log_softmax, unpack, weighted_squares
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.train.sgmm_stats import SgmmStats
from adapt_tools.train.ubm import floor_covariances

Updated = tuple[Sgmm, float]

_DAMPING = 1e-4
_WEIGHT_ITERATIONS = 3
_COVARIANCE_FLOOR = 0.2  # Of the average covariance.
_MIN_COVARIANCE_COUNT = 10
_MIN_WEIGHT = 1e-5


def update(sgmm: Sgmm, stats: SgmmStats, flags: Collection[str]) -> tuple[Sgmm, dict[str, float]]:
    """Update the parameters that `flags` names, and give the gain of each.

    The statistics hold for the model that made them, so v, M, N and Sigma each start from that.
    Only w sees the new v, since it needs nothing but counts.
    """
    new, gains = sgmm, {}
    for flag, (field, method) in UPDATES.items():
        if flag in flags:
            updated, gains[flag] = method(new if flag == "w" else sgmm, stats)
            new = replace(new, **{field: getattr(updated, field)}, fmllr_matrices=())
    return new, gains


def update_vectors(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the substate vectors v by a Newton step, which is halved wherever it would lose."""
    objective = SubstateObjective(sgmm, stats.counts, stats.sums)
    old = sgmm.vectors.astype(np.float64)
    steps = _solve(unpack(objective.curvatures(old)), objective.gradients(old)[:, None])[:, 0]
    before = objective.values(old)
    for _ in range(8):
        if not (worse := (gains := objective.values(old + steps) - before) < -1e-6).any():
            break
        steps[worse] /= 2
    steps[worse] = 0
    return replace(sgmm, vectors=old + steps), float(gains[~worse].sum())


def update_mean_projections(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the mean projections M_i."""
    squares = _projection_stats(sgmm, stats).inputs
    steps, gain = _regress(sgmm, squares, stats.products - sgmm.mean_projections @ squares)
    return replace(sgmm, mean_projections=sgmm.mean_projections + steps), gain


def update_speaker_projections(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the speaker projections N_i."""
    steps, gain = _regress(sgmm, stats.speaker_squares, stats.speaker_products)
    return replace(sgmm, speaker_projections=sgmm.speaker_projections + steps), gain


def update_weight_projections(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the weight projections w_i, by a few checked Newton steps."""
    counts, vectors = stats.counts, sgmm.vectors.astype(np.float64)
    totals = counts.sum(1, keepdims=True)

    def objective(projections: Doubles) -> float:
        return float(np.vdot(counts, log_softmax(vectors @ projections.T)))

    projections, total = sgmm.weight_projections.astype(np.float64), 0.0
    for _ in range(_WEIGHT_ITERATIONS):
        expected = totals * np.exp(log_softmax(vectors @ projections.T))
        curvatures = weighted_squares(np.maximum(counts, expected), vectors)
        steps = _solve(curvatures, ((counts - expected).T @ vectors)[:, None])[:, 0]
        projections, gain = backtrack(objective, projections, steps, objective(projections))
        total += gain
    return replace(sgmm, weight_projections=projections), total


def update_covariances(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the covariances Sigma_i, with a floor.

    Diagonal ones stay diagonal. One that has too little data, or would lose, stays as it is.
    """
    counts = stats.counts.sum(0)
    scatters = _projection_stats(sgmm, stats).residual_scatters(sgmm.mean_projections)
    old = sgmm.precisions.astype(np.float64)
    free = np.ones_like(old[0]) if np.triu(old, 1).any() else np.eye(sgmm.dim)
    floor = _COVARIANCE_FLOOR * scatters.sum(0) / counts.sum()
    floor += 1e-6 * np.linalg.inv(old).mean(0)  # For features that are constant.
    covariances = scatters / np.maximum(counts, 1)[:, None, None]
    new = np.linalg.inv(floor_covariances(covariances * free, floor * free)) * free
    after, before = (
        (counts * np.linalg.slogdet(p)[1] - (p * scatters).sum((1, 2))) / 2 for p in (new, old)
    )
    better = (after > before) & (counts >= _MIN_COVARIANCE_COUNT)
    precisions = np.where(better[:, None, None], new, old)
    return replace(sgmm, precisions=precisions), float((after - before)[better].sum())


def update_mixture_weights(sgmm: Sgmm, stats: SgmmStats) -> Updated:
    """Update the weights c_jm of each pdf's substates."""
    counts, old = stats.mixture_counts, sgmm.mixture_weights.astype(np.float64)
    pdfs = np.arange(sgmm.num_pdfs).repeat(sgmm.substates.sizes)
    totals = np.bincount(pdfs, counts)[pdfs]
    new = np.maximum(np.divide(counts, totals, out=old.copy(), where=totals > 0), _MIN_WEIGHT)
    new /= np.bincount(pdfs, new)[pdfs]
    return replace(sgmm, mixture_weights=new), float(counts @ np.log(new / np.maximum(old, 1e-30)))


UPDATES: dict[str, tuple[str, Callable[[Sgmm, SgmmStats], Updated]]] = {
    "v": ("vectors", update_vectors),
    "M": ("mean_projections", update_mean_projections),
    "N": ("speaker_projections", update_speaker_projections),
    "w": ("weight_projections", update_weight_projections),
    "S": ("precisions", update_covariances),
    "c": ("mixture_weights", update_mixture_weights),
}


@lru_cache(maxsize=1)
def _projection_stats(sgmm: Sgmm, stats: SgmmStats) -> ProjectionStats:
    """Return what the updates of M and of Sigma share. It is costly, so it is computed once."""
    counts, squares = stats.counts.sum(0), weighted_squares(stats.counts, sgmm.vectors)
    return ProjectionStats(float(counts.sum()), counts, squares, stats.products, stats.scatters)


def _regress(sgmm: Sgmm, squares: Doubles, residuals: Doubles) -> tuple[Doubles, float]:
    """The D_i that maximise tr(inv(Sigma_i) (residuals_i - D_i squares_i / 2) D_i'), and that."""
    steps = _solve(squares, residuals)
    return steps, float(np.vdot(sgmm.precisions @ steps, residuals - steps @ squares / 2))


def _solve(curvatures: Doubles, gradients: Doubles) -> Doubles:
    """gradients @ inv(curvatures) for each, damped so that unseen directions hardly move."""
    diagonals = np.einsum("ijj->ij", curvatures)
    ridges = _DAMPING * diagonals + 1e-9 * diagonals.mean(0) + 1e-30
    damped = curvatures + ridges[:, None] * np.eye(curvatures.shape[1])
    return np.linalg.solve(damped, gradients.transpose(0, 2, 1)).transpose(0, 2, 1)
