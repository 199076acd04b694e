"""An SGMM's speaker vector v, which adds N_i v to the means and u_i' v to the log weights.

Povey et al., "The subspace Gaussian mixture model: a structured model for speech recognition", and
for the weights "A symmetrization of the subspace Gaussian mixture model".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.adapt.estimator import Estimator, SpeakerStats
from adapt_tools.adapt.newton import backtrack, solve_least_squares
from adapt_tools.arrays import Doubles, Floats, log_softmax
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import axes
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy

_MAX_STEPS = 20


@dataclass(frozen=True, eq=False)
class SpeakerVectorStats(SpeakerStats):
    """The statistics for one speaker's vector.

    counts: the occupancy gamma_i of each Gaussian.
    linear: y, the sum of gamma N_i' inv(Sigma_i) (x - M_i v_jm).
    expected: a_i, the count that each Gaussian's weight predicts, without the speaker's factor.
    """

    counts: Doubles = axes("Gaussians")
    linear: Doubles = axes("speaker dimensions")
    expected: Doubles = axes("Gaussians")

    @classmethod
    def accumulate(
        cls, speaker: SpeakerSgmm, feats: Floats, gpost: Posteriors
    ) -> "SpeakerVectorStats":
        sgmm = speaker.sgmm
        occupancy = SgmmOccupancy.of(speaker, feats, gpost, sums=False, mixed=False)
        counts = occupancy.counts
        posteriors = np.zeros((len(feats), sgmm.num_gaussians), np.float32)
        np.put_along_axis(posteriors, occupancy.selection, occupancy.posteriors, 1)
        means = np.einsum("ids,is->id", sgmm.mean_projections, counts.T @ sgmm.vectors)
        scaled = np.einsum("ide,ie->id", sgmm.precisions, posteriors.T @ feats - means)
        linear = np.einsum("idt,id->t", sgmm.speaker_projections, scaled)
        expected = counts.sum(1) / speaker.totals @ sgmm.gaussian_weights
        return cls(float(counts.sum()), counts.sum(0), linear, expected)

    def flaw_for(self, model: Model) -> str | None:
        sizes = {
            "Gaussians": model.sgmm.num_gaussians,
            "speaker dimensions": model.sgmm.speaker_dim,
        }
        return self.size_flaw(model.name, sizes)


@dataclass(frozen=True)
class SpeakerVectors(Estimator[SpeakerVectorStats]):
    """Estimates a speaker's vector, for an SGMM that has a speaker subspace."""

    model: Model
    min_count: float = 100.0

    field = "spk_vecs"
    label = "speaker vector"
    has_classes = False
    unadapted = "a vector of zeros"

    def __post_init__(self) -> None:
        if not self.model.sgmm.speaker_dim:
            raise AdaptError(
                f"{self.model.name} has no speaker subspace. If it is an .alimdl, give the .mdl."
            )

    @property
    def kind(self) -> type[SpeakerVectorStats]:
        return SpeakerVectorStats

    @property
    def neutral(self) -> Doubles:
        return np.zeros(self.model.sgmm.speaker_dim)

    @cached_property
    def _curvatures(self) -> Doubles:
        projections = self.model.sgmm.speaker_projections.astype(np.float64)
        return projections.transpose(0, 2, 1) @ self.model.sgmm.precisions @ projections

    @cached_property
    def _weight_projections(self) -> Doubles:
        sgmm = self.model.sgmm
        if sgmm.speaker_weight_projections is None:
            return np.zeros((sgmm.num_gaussians, sgmm.speaker_dim))
        return sgmm.speaker_weight_projections.astype(np.float64)

    def _log_weights(self, stats: SpeakerVectorStats, vector: Doubles) -> Doubles:
        return log_softmax(
            np.log(np.maximum(stats.expected, 1e-300)) + self._weight_projections @ vector
        )

    def objective(self, stats: SpeakerVectorStats, value: Doubles) -> float:
        """Evaluate y' v - sum_i gamma_i v' N_i' inv(Sigma_i) N_i v / 2, plus a bound for the
        weights.
        """
        curvature = np.tensordot(stats.counts, self._curvatures, 1)
        means = value @ (stats.linear - curvature @ value / 2)
        return float(means + stats.counts @ self._log_weights(stats, value))

    def solve(self, stats: SpeakerVectorStats, start: Doubles) -> tuple[Doubles, str]:
        """Maximise by Newton's method. A direction without any data stays as it is."""
        curvature, projections = (
            np.tensordot(stats.counts, self._curvatures, 1),
            self._weight_projections,
        )
        vector, reached = start, self.objective(stats, start)
        for _ in range(_MAX_STEPS):
            weights = np.exp(self._log_weights(stats, vector))
            centred = projections - weights @ projections
            gradient = stats.linear - curvature @ vector + stats.counts @ centred
            hessian = curvature + stats.count * (centred.T * weights) @ centred
            step = solve_least_squares(hessian, gradient, np.zeros_like(gradient))
            vector, gain = backtrack(lambda v: self.objective(stats, v), vector, step, reached)
            reached += gain
            if gain <= 1e-9 * stats.count:
                break
        return vector, ""
