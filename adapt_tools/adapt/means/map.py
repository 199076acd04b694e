"""MAP adaptation of a GMM's means, variances and weights, for one speaker.

The prior is the model under the speaker's other adaptation, such as MLLR. Each parameter is
estimated as if some frames that fit the prior exactly had been seen too.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adapt_tools.adapt import offsets
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import adapt_means
from adapt_tools.adapt.means.stats import MIN_POSTERIOR, MeanStats
from adapt_tools.arrays import Doubles, Floats
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import ROWS, axes
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model

# The weights of the other priors, as multiples of that of a mean.
_VARIANCE_PRIOR = 2.5
_WEIGHT_PRIOR = 0.3  # For each Gaussian of the pdf.
_NEIGHBOUR_PRIOR = 6.0

_NEGLIGIBLE = 0.02  # In standard deviations, or as a log ratio.


@dataclass(frozen=True, eq=False)
class MomentStats(MeanStats):
    """Adds each Gaussian's sum of squared frames to the statistics that MLLR needs."""

    squares: Doubles = axes(ROWS, "dimensions")

    @classmethod
    def accumulate(cls, gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> "MomentStats":
        moments = np.zeros((len(gmms.weights), 1 + 2 * gmms.dim))
        gmms.add_moments(feats, gpost, moments)
        seen = np.flatnonzero(moments[:, 0] > MIN_POSTERIOR)
        counts, (sums, squares) = moments[seen, 0], np.hsplit(moments[seen, 1:], 2)
        size = np.zeros((len(gmms.weights), gmms.num_pdfs, 0))
        return cls(float(moments[:, 0].sum()), seen.astype(float), counts, sums, size, squares)

    def dense(self) -> tuple[Doubles, Doubles, Doubles]:
        """Expand to counts (Gaussians, 1), sums and sums of squares for every Gaussian, seen or
        not.
        """
        moments = np.zeros((len(self.size), 1 + 2 * self.sums.shape[1]))
        moments[self.gaussians] = np.column_stack([self.counts, self.sums, self.squares])
        sums, squares = np.hsplit(moments[:, 1:], 2)
        return moments[:, :1], sums, squares


@dataclass(frozen=True)
class GmmMap(offsets.OffsetEstimator[MomentStats]):
    """Estimates offsets to a GMM's Gaussians, in the form that `offsets` describes.

    tau: the weight of each prior mean, in frames.
    update: which parameters change: m for means, v for variances and w for weights.
    neighbours: from `nearest_neighbours`, to move each prior mean along with those around it.
    prior: the Gaussians under the speaker's other adaptation; by default the model's.
    """

    model: Model
    tau: float = 10.0
    update: str = "mvw"
    neighbours: Any = None
    prior: DiagGmms | None = None

    builds_on = ("mllr", "cat")

    @property
    def kind(self) -> type[MomentStats]:
        return MomentStats

    def after(self, adaptation: Adaptation) -> "GmmMap":
        return replace(self, prior=adapt_means(self.model, adaptation))

    def objective(self, stats: MomentStats, value: Doubles) -> float:
        """Evaluate the auxiliary function, without the prior."""
        gmms, seen = offsets.apply_to_gmms(self.prior or self.model.gmms, value), stats.gaussians
        linear = np.vdot(stats.sums, gmms.means_invvars[seen])
        quadratic = np.vdot(stats.squares, gmms.precisions[seen])
        return float(stats.counts @ gmms.gconsts[seen] + linear - quadratic / 2)

    def solve(self, stats: MomentStats, start: Doubles) -> tuple[Doubles, str]:
        gmms, tau = self.prior or self.model.gmms, self.tau
        counts, sums, squares = stats.dense()
        shifts, log_scales = np.zeros_like(sums), np.zeros_like(sums)
        log_weights = np.zeros_like(counts)
        if "m" in self.update:
            shifts = self._mean_offsets(counts, sums - counts * gmms.means)
        if "v" in self.update:
            means, frames = gmms.means + shifts, _VARIANCE_PRIOR * tau
            scatter = np.maximum(squares - means * (2 * sums - counts * means), 0)
            log_scales = np.log((scatter * gmms.precisions + frames) / (counts + frames))
        if "w" in self.update:
            # Applying the offsets normalises each pdf's weights.
            expected = _WEIGHT_PRIOR * tau * gmms.sizes.repeat(gmms.sizes) * gmms.weights
            log_weights = np.log1p(counts / np.maximum(expected, 1e-6)[:, None])

        # Leaving out what hardly moves keeps the offsets of a short speaker small.
        changes = abs(log_weights[:, 0]), _rms(shifts * np.sqrt(gmms.precisions)), _rms(log_scales)
        changed = np.max(changes, axis=0) > _NEGLIGIBLE
        return offsets.as_rows(np.column_stack([log_weights, shifts, log_scales]), changed), ""

    def _mean_offsets(self, counts: Doubles, residuals: Doubles) -> Doubles:
        """residuals: each Gaussian's sum of its frames less its prior mean, (Gaussians, dim)."""
        shared = np.zeros_like(residuals)
        if self.neighbours is not None:
            # However many frames a neighbour has, it counts for no more than tau of them.
            trust = self.tau / (counts + self.tau)
            evidence = self.neighbours @ (trust * counts) + _NEIGHBOUR_PRIOR * self.tau
            shared = self.neighbours @ (trust * residuals) / evidence
        return (residuals + self.tau * shared) / (counts + self.tau)


def _rms(rows: Doubles) -> Doubles:
    return np.sqrt((rows * rows).mean(1))
