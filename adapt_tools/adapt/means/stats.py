"""The statistics for adapting a GMM's means, and what MLLR, MAP and cluster weights share.

Equation numbers are those of Erdogan, Gao and Picheny, "Rapid Adaptation Using Penalized-Likelihood
Methods".
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.arrays import Doubles, Floats, Ints, Reals, sum_by, with_ones
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import ROWS, axes
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model

MIN_POSTERIOR = 1e-6


@dataclass(frozen=True, eq=False)
class MeanStats(SpeakerStats):
    """One speaker's statistics for adapting means, for the Gaussians that were seen.

    numbers: the index of each such Gaussian m.
    counts: its occupancy c_m.
    sums: its first-order statistics d_m, shape (seen, dim).
    size: an empty array, whose shape records how many Gaussians and pdfs the model has.
    """

    numbers: Doubles = axes(ROWS)
    counts: Doubles = axes(ROWS)
    sums: Doubles = axes(ROWS, "dimensions")
    size: Doubles = axes("Gaussians", "pdfs", "nothing")

    @classmethod
    def accumulate(cls, gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> "MeanStats":
        assert gpost.sizes is not None
        kept = abs(gpost.weights) > MIN_POSTERIOR
        numbers, rows = np.unique(gmms.gaussians_of(gpost.ids)[kept], return_inverse=True)
        terms = with_ones(feats)[gpost.frames.repeat(gpost.sizes)[kept]] * gpost.weights[kept, None]
        sums, count = sum_by(rows, terms, len(numbers)), float(gpost.weights.sum(dtype=np.float64))
        return cls(
            count,
            numbers.astype(float),
            sums[:, -1],
            sums[:, :-1],
            np.zeros((len(gmms.weights), gmms.num_pdfs, 0)),
        )

    @property
    def gaussians(self) -> Ints:
        return self.numbers.astype(np.int32)

    def flaw_for(self, model: Model) -> str | None:
        size = len(model.gmms.weights)
        sizes = {"Gaussians": size, "pdfs": model.gmms.num_pdfs, "dimensions": model.dim}
        flaw = self.size_flaw(model.name, sizes)
        if not flaw and not np.isin(self.numbers, np.arange(size)).all():
            return f"Gaussians that {model.name} lacks"
        return flaw

    def objective(self, gmms: DiagGmms, means: Reals) -> float:
        """Evaluate eq. (3), less a constant, for new means of the Gaussians that were seen."""
        mean_slopes = self.sums - self.counts[:, None] * means / 2
        return float(np.vdot(mean_slopes * gmms.precisions[self.gaussians], means))


def map_means(gmms: DiagGmms, stats: MeanStats, tau: float) -> Doubles:
    """Move each mean toward that of its frames, as if it already had `tau` frames."""
    means, seen = gmms.means.copy(), stats.gaussians
    residuals = stats.sums - stats.counts[:, None] * means[seen]
    means[seen] += residuals / np.maximum(stats.counts + tau, 1e-10)[:, None]
    return means
