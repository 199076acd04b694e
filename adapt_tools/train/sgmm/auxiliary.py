"""An SGMM's auxiliary function, as a quadratic in each kind of parameter in turn.

Maximum likelihood climbs these quadratics, and extended Baum-Welch the difference of two sets.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.sgmm.map import ProjectionStats
from adapt_tools.adapt.sgmm.substate_objective import SubstateObjective
from adapt_tools.arrays import Doubles, Reals, log_softmax, unpack, weighted_squares
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.train.sgmm.stats import SgmmStats, SpeakerWeightStats

_DAMPING = 1e-4
_SUBSTATES_AT_ONCE = 512  # Each has a matrix, so all at once would take many times the model.


class Quadratic(NamedTuple):
    """Describes what a step D gains for each item: tr(P (gradient - D curvature / 2) D').

    gradients: shape (items, rows, size), as the steps have.
    curvatures: shape (items, size, size).
    counts: each item's occupancy.
    precisions: P, shape (items, rows, rows), or None for the identity.
    """

    gradients: Doubles
    curvatures: Doubles
    counts: Doubles
    precisions: Reals | None = None

    def best_steps(self, max_cond: float | None = None) -> Doubles:
        """Maximise the gains, in such a way that directions with little data hardly move.

        max_cond: floors each curvature's eigenvalues at its largest over this. Without it the
            diagonal is raised a little, which is quicker and suits parameters of any scale.
        """
        if max_cond:
            values, vectors = np.linalg.eigh(self.curvatures)
            values = np.maximum(values, np.maximum(values[:, -1:] / max_cond, 1e-30))
            return self.gradients @ vectors / values[:, None] @ vectors.transpose(0, 2, 1)
        damped = self.curvatures.copy()
        diagonals = np.einsum("ijj->ij", damped)
        diagonals += _DAMPING * diagonals + 1e-9 * diagonals.mean(0) + 1e-30
        steps: Doubles = np.linalg.solve(damped, self.gradients.transpose(0, 2, 1)).astype(float)
        return steps.transpose(0, 2, 1)

    def gains(self, steps: Doubles) -> Doubles:
        """Compute what each item's step gains."""
        weighted = steps if self.precisions is None else self.precisions @ steps
        return (weighted * (self.gradients - steps @ self.curvatures / 2)).sum((1, 2))


class Auxiliary:
    """Expands the auxiliary function about the SGMM that made the statistics.

    counts: each Gaussian's occupancy, gamma_i.
    """

    def __init__(
        self, sgmm: Sgmm, stats: SgmmStats, speaker_weights: SpeakerWeightStats | None = None
    ) -> None:
        self.sgmm, self.stats, self._speaker_weights = sgmm, stats, speaker_weights
        self.counts: Doubles = stats.counts.sum(0)
        # The speakers' factors, taken together, act on a substate's weights as fixed scales.
        self._log_scales = np.zeros((len(sgmm.vectors), 1))
        if speaker_weights:
            self._log_scales = np.log(np.maximum(speaker_weights.scales, 1e-300))

    def in_vectors(self) -> Iterator[tuple[slice, SubstateObjective, Quadratic]]:
        """Yield runs of substates, each with the exact function of its v and the quadratic."""
        for start in range(0, len(self.sgmm.vectors), _SUBSTATES_AT_ONCE):
            rows = slice(start, start + _SUBSTATES_AT_ONCE)
            counts, vectors = self.stats.counts[rows], self.sgmm.vectors[rows].astype(np.float64)
            exact = SubstateObjective(
                self.sgmm, counts, self.stats.sums[rows], self._log_scales[rows]
            )
            derivatives = exact.gradients(vectors)[:, None], unpack(exact.curvatures(vectors))
            yield rows, exact, Quadratic(*derivatives, counts.sum(1))

    def in_mean_projections(self) -> Quadratic:
        """Expand it in the M_i."""
        squares = self._regression.inputs
        gradients = self.stats.products - self.sgmm.mean_projections @ squares
        return Quadratic(gradients, squares, self.counts, self.sgmm.precisions)

    def in_speaker_projections(self) -> Quadratic:
        """Expand it in the N_i."""
        derivatives = self.stats.speaker_products, self.stats.speaker_squares
        return Quadratic(*derivatives, self.counts, self.sgmm.precisions)

    def in_speaker_weight_projections(self) -> Quadratic:
        """Expand it in the u_i."""
        assert self._speaker_weights
        _, gradients, curvatures = self._speaker_weights
        return Quadratic(gradients[:, None], curvatures, self.counts)

    def in_weight_projections(self, vectors: Reals, projections: Reals) -> Quadratic:
        """Expand it in the w_i, about any v and w. It bounds nothing, so check a full step."""
        counts = self.stats.counts
        expected = counts.sum(1, keepdims=True) * np.exp(self._log_weights(vectors, projections))
        curvatures = weighted_squares(np.maximum(counts, expected), vectors)
        return Quadratic(((counts - expected).T @ vectors)[:, None], curvatures, self.counts)

    def weights_term(self, vectors: Reals, projections: Reals) -> float:
        """Evaluate the sum of gamma_jmi log w_jmi, at any v and w."""
        return float(np.vdot(self.stats.counts, self._log_weights(vectors, projections)))

    @property
    def scatters(self) -> Doubles:
        """Each Gaussian's scatter about its substates' means: (Gaussians, dim, dim)."""
        return self._regression.residual_scatters(self.sgmm.mean_projections)

    def _log_weights(self, vectors: Reals, projections: Reals) -> Doubles:
        return log_softmax(vectors.astype(np.float64) @ projections.T + self._log_scales)

    @cached_property
    def _regression(self) -> ProjectionStats:
        stats, squares = self.stats, weighted_squares(self.stats.counts, self.sgmm.vectors)
        count = float(self.counts.sum())
        return ProjectionStats(count, self.counts, squares, stats.products, stats.scatters)


def covariance_objective(precisions: Reals, scatters: Doubles, counts: Doubles) -> Doubles:
    """Evaluate each Gaussian's terms in Sigma_i, given its scatter about the means."""
    return (counts * np.linalg.slogdet(precisions)[1] - (precisions * scatters).sum((1, 2))) / 2
