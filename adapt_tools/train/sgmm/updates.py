"""Expectation-maximisation for an SGMM.

The formulas are those of Povey et al., "The subspace Gaussian mixture model: a structured model for
speech recognition".
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from adapt_tools.adapt.newton import backtrack
from adapt_tools.arrays import Doubles, Reals
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.train.sgmm.auxiliary import Auxiliary, Quadratic, covariance_objective
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.ubm import floor_covariances

Updated = tuple[Doubles, float]  # New parameters, and the gain in the auxiliary function.

# The field of `Sgmm` that each of Kaldi's update flags stands for.
FIELDS = {
    "v": "vectors",
    "M": "mean_projections",
    "N": "speaker_projections",
    "w": "weight_projections",
    "u": "speaker_weight_projections",
    "S": "precisions",
    "c": "mixture_weights",
}

_MIN_COVARIANCE_COUNT = 10
_MIN_SPEAKER_WEIGHT_COUNT = 200
_MIN_WEIGHT = 1e-5


class Updater(ABC):
    """Re-estimates an SGMM by some criterion, with a method for each of `FIELDS`."""

    def update(self, sgmm: Sgmm, flags: Collection[str]) -> tuple[Sgmm, dict[str, float]]:
        """Update the parameters that `flags` names, and give the gain of each.

        The statistics hold for the model that made them, so every update starts from that. Only w
        sees the new v, since it needs nothing but counts.
        """
        changes: dict[str, Any] = {}
        methods: dict[str, Callable[[], Updated]] = {
            "v": self.vectors,
            "M": self.mean_projections,
            "N": self.speaker_projections,
            "w": lambda: self.weight_projections(changes.get("vectors", sgmm.vectors)),
            "u": self.speaker_weight_projections,
            "S": self.precisions,
            "c": self.mixture_weights,
        }
        gains = {}
        for flag, method in methods.items():
            if flag in flags:
                changes[FIELDS[flag]], gains[flag] = method()
        return replace(sgmm, **changes, fmllr_matrices=()), gains

    @abstractmethod
    def vectors(self) -> Updated:
        """Update the substate vectors v_jm."""

    @abstractmethod
    def mean_projections(self) -> Updated:
        """Update the mean projections M_i."""

    @abstractmethod
    def speaker_projections(self) -> Updated:
        """Update the speaker projections N_i."""

    @abstractmethod
    def weight_projections(self, vectors: Reals) -> Updated:
        """Update the weight projections w_i."""

    @abstractmethod
    def speaker_weight_projections(self) -> Updated:
        """Update the speaker weight projections u_i."""

    @abstractmethod
    def precisions(self) -> Updated:
        """Update the inverses of the covariances Sigma_i."""

    @abstractmethod
    def mixture_weights(self) -> Updated:
        """Update the weights c_jm of each pdf's substates."""


@dataclass(frozen=True)
class MaximumLikelihood(Updater):
    """Updates an SGMM by maximum likelihood. The options have the names of sgmm2-est's.

    cov_floor: as a fraction of the average covariance.
    cov_diag_ratio: with fewer frames than this for each dimension, a covariance is made diagonal.
    tau_c: is added to the count of every mixture weight.
    max_cond: as in `Quadratic.best_steps`.
    max_impr_u: the most that a step in u_i may gain for each frame.
    """

    auxiliary: Auxiliary
    cov_floor: float = 0.2
    cov_diag_ratio: float = 0.0
    tau_c: float = 0.0
    max_cond: float | None = None
    weight_projections_iters: int = 3
    max_impr_u: float = 0.25

    def vectors(self) -> Updated:
        """Take a Newton step, which is halved wherever it would lose."""
        vectors, total = self.auxiliary.sgmm.vectors.astype(np.float64), 0.0
        for rows, exact, quadratic in self.auxiliary.in_vectors():
            old, steps = vectors[rows], quadratic.best_steps()[:, 0]
            before = exact.values(old)
            for _ in range(8):
                if not (worse := (gains := exact.values(old + steps) - before) < -1e-6).any():
                    break
                steps[worse] /= 2
            steps[worse] = 0
            vectors[rows] += steps
            total += float(gains[~worse].sum())
        return vectors, total

    def mean_projections(self) -> Updated:
        sgmm, quadratic = self.auxiliary.sgmm, self.auxiliary.in_mean_projections()
        return climb(sgmm.mean_projections, quadratic, self.max_cond, sgmm.dim)

    def speaker_projections(self) -> Updated:
        sgmm, quadratic = self.auxiliary.sgmm, self.auxiliary.in_speaker_projections()
        return climb(sgmm.speaker_projections, quadratic, self.max_cond, 2 * sgmm.speaker_dim)

    def weight_projections(self, vectors: Reals) -> Updated:
        """Take a few Newton steps, and check each."""
        objective = partial(self.auxiliary.weights_term, vectors)
        projections = self.auxiliary.sgmm.weight_projections.astype(np.float64)
        start, total = objective(projections), 0.0
        for _ in range(self.weight_projections_iters):
            quadratic = self.auxiliary.in_weight_projections(vectors, projections)
            steps = quadratic.best_steps(self.max_cond)[:, 0]
            projections, gain = backtrack(objective, projections, steps, start + total)
            total += gain
        return projections, total

    def speaker_weight_projections(self) -> Updated:
        quadratic = self.auxiliary.in_speaker_weight_projections()
        return climb_speaker_weights(self.auxiliary.sgmm, quadratic, self.max_cond, self.max_impr_u)

    def precisions(self) -> Updated:
        """Diagonal ones stay diagonal. One that has next to no data, or would lose, is kept."""
        sgmm, counts, scatters = self.auxiliary.sgmm, self.auxiliary.counts, self.auxiliary.scatters
        old = sgmm.precisions.astype(np.float64)
        is_thin = counts < self.cov_diag_ratio * sgmm.dim
        is_diagonal = is_thin | (not np.triu(old, 1).any())
        free = np.where(is_diagonal[:, None, None], np.eye(sgmm.dim), 1)
        floor = self.cov_floor * scatters.sum(0) / counts.sum()
        floor += 1e-6 * sgmm.covariances.mean(0)  # For features that are constant.
        covariances = scatters / np.maximum(counts, 1)[:, None, None]
        new = np.linalg.inv(floor_covariances(covariances * free, floor * free)) * free
        after, before = (covariance_objective(x, scatters, counts) for x in (new, old))
        changed = ((after > before) | is_thin) & (counts >= _MIN_COVARIANCE_COUNT)
        return np.where(changed[:, None, None], new, old), float((after - before)[changed].sum())

    def mixture_weights(self) -> Updated:
        layout, counts = self.auxiliary.sgmm.substates, self.auxiliary.stats.mixture_counts
        old = self.auxiliary.sgmm.mixture_weights.astype(np.float64)
        totals = layout.pdf_totals(smoothed := counts + self.tau_c)
        new = np.maximum(np.divide(smoothed, totals, out=old.copy(), where=totals > 0), _MIN_WEIGHT)
        new /= layout.pdf_totals(new)
        return new, float(counts @ np.log(new / np.maximum(old, 1e-30)))


def update(sgmm: Sgmm, stats: SgmmStats, flags: Collection[str]) -> tuple[Sgmm, dict[str, float]]:
    """Update an SGMM by maximum likelihood with the default options, and give each flag's gain."""
    return MaximumLikelihood(Auxiliary(sgmm, stats)).update(sgmm, flags)


def climb(
    old: Reals, quadratic: Quadratic, max_cond: float | None, min_count: float = 0.0
) -> Updated:
    """Step to the top of a quadratic, for the items that have at least `min_count`."""
    steps = quadratic.best_steps(max_cond)
    steps[quadratic.counts < min_count] = 0
    return old + steps.reshape(old.shape), float(quadratic.gains(steps).sum())


def climb_speaker_weights(
    sgmm: Sgmm, quadratic: Quadratic, max_cond: float | None, most_per_frame: float
) -> Updated:
    """Step the u_i. No step can be checked, so one that promises too much is shortened."""
    assert sgmm.speaker_weight_projections is not None
    steps = quadratic.best_steps(max_cond)
    allowed = most_per_frame * quadratic.counts * (quadratic.counts >= _MIN_SPEAKER_WEIGHT_COUNT)
    steps *= np.minimum(allowed / np.maximum(quadratic.gains(steps), 1e-30), 1)[:, None, None]
    return sgmm.speaker_weight_projections + steps[:, 0], float(quadratic.gains(steps).sum())
