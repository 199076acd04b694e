"""MAP adaptation of an SGMM's mean projections M_i and covariances Sigma_i, for one speaker.

All states share these, so a few minutes of speech reach every one of them. Symbols are those of
Povey et al., "The subspace Gaussian mixture model: a structured model for speech recognition".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.adapt import offsets
from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.arrays import Doubles, Floats, Reals, pack, weighted_squares
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import axes
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy

# The weights of the priors, as multiples of tau, which is that of one mean of a GMM.
_PROJECTION_PRIOR = 15.0
_COVARIANCE_PRIOR = 20.0

_NEGLIGIBLE = 0.01  # A Gaussian's count, as a share of its projection's prior.


@dataclass(frozen=True, eq=False)
class ProjectionStats(SpeakerStats):
    """For each Gaussian, the regression of the frames x on the substates' vectors v.

    With x less the speaker's shift N_i s, and each term weighted by its posterior:
    counts: gamma_i. inputs: Q_i, of v v'. products: Y_i, of x v'. scatters: S_i, of x x'.
    """

    counts: Doubles = axes("Gaussians")
    inputs: Doubles = axes("Gaussians", "subspace dimensions", "subspace dimensions")
    products: Doubles = axes("Gaussians", "dimensions", "subspace dimensions")
    scatters: Doubles = axes("Gaussians", "dimensions", "dimensions")

    @classmethod
    def accumulate(
        cls, speaker: SpeakerSgmm, feats: Floats, gpost: Posteriors
    ) -> "ProjectionStats":
        occupancy = SgmmOccupancy.of(speaker, feats, gpost, sums=False, mixed=True)
        moments, seen = occupancy.moments(feats, speaker.shifts), occupancy.counts.any(1)
        return cls(
            float(occupancy.counts.sum()),
            occupancy.counts.sum(0),
            weighted_squares(occupancy.counts[seen], speaker.sgmm.vectors[seen]),
            moments.regressions,
            moments.scatters,
        )

    def flaw_for(self, model: Model) -> str | None:
        sizes = {"Gaussians": model.sgmm.num_gaussians, "dimensions": model.dim}
        return self.size_flaw(model.name, sizes | {"subspace dimensions": model.sgmm.subspace_dim})

    def residual_scatters(self, mean_projections: Reals) -> Doubles:
        """Sum (x - M_i v) (x - M_i v)' for each Gaussian; shape (Gaussians, dim, dim)."""
        half = (self.products - mean_projections @ self.inputs / 2) @ mean_projections.transpose(
            0, 2, 1
        )
        return self.scatters - half - half.transpose(0, 2, 1)


@dataclass(frozen=True)
class SgmmMap(offsets.OffsetEstimator[ProjectionStats]):
    """Estimates offsets to an SGMM's Gaussians, in the form that `offsets` describes.

    tau: scales the weights of the priors.
    update: which parameters change: m for the mean projections, and v for the covariances.
    """

    model: Model
    tau: float = 10.0
    update: str = "mv"

    @property
    def kind(self) -> type[ProjectionStats]:
        return ProjectionStats

    @cached_property
    def _typical_inputs(self) -> Doubles:
        """Each Gaussian's Q_i for one frame of the model's own."""
        weights = self.model.sgmm.gaussian_weights + 1e-30
        inputs = weighted_squares(weights / weights.sum(0), self.model.sgmm.vectors)
        # A Gaussian that few substates use would be free in the other directions.
        average = inputs.mean(0)
        return inputs + 0.01 * average + 1e-6 * average.diagonal().mean() * np.eye(len(average))

    def objective(self, stats: ProjectionStats, value: Doubles) -> float:
        """Evaluate the terms of the auxiliary function in M_i and Sigma_i, without the prior."""
        sgmm = offsets.apply_to_sgmm(self.model.sgmm, value)
        fit = np.vdot(sgmm.precisions, stats.residual_scatters(sgmm.mean_projections))
        return float(stats.counts @ np.linalg.slogdet(sgmm.precisions)[1] - fit) / 2

    def solve(self, stats: ProjectionStats, start: Doubles) -> tuple[Doubles, str]:
        sgmm, frames = self.model.sgmm, _PROJECTION_PRIOR * self.tau
        map_offsets: Reals = np.zeros_like(stats.products)
        covariance_offsets = np.zeros_like(stats.scatters)
        if "m" in self.update:
            slopes = (stats.products - sgmm.mean_projections @ stats.inputs).transpose(0, 2, 1)
            curvatures = stats.inputs + frames * self._typical_inputs
            map_offsets = np.linalg.solve(curvatures, slopes).transpose(0, 2, 1)
        if "v" in self.update:
            counts = stats.counts[:, None, None]
            scatters = stats.residual_scatters(sgmm.mean_projections + map_offsets)
            covariance_offsets = scatters - counts * sgmm.covariances
            covariance_offsets /= counts + _COVARIANCE_PRIOR * self.tau
        both = np.hstack([map_offsets.reshape(len(map_offsets), -1), pack(covariance_offsets)])
        return offsets.as_rows(both, stats.counts > _NEGLIGIBLE * frames), ""
