"""Statistics for every parameter of an SGMM."""

from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles, Floats, with_ones
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.sgmm import Sgmm, SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy


@dataclass(frozen=True, eq=False)
class SgmmStats(Stats):
    """Holds the statistics for re-estimating an SGMM.

    The symbols are those of Povey et al., "The subspace Gaussian mixture model: a structured model
    for speech recognition". Here x is a frame less the speaker's shift N_i s, and each term is
    weighted by its posterior.

    counts, sums: gamma_jmi and y_jm.
    products, scatters: Y_i and S_i, the sums of x v' and of x x'.
    speaker_products, speaker_squares: the sums of (x - M_i v) s' and of s s', which is R_i.
    """

    loglike: Doubles = axes()
    counts: Doubles = axes("substates", "Gaussians")
    mixture_counts: Doubles = axes("mixture weights")
    sums: Doubles = axes("substates", "subspace dimensions")
    products: Doubles = axes("Gaussians", "dimensions", "subspace dimensions")
    scatters: Doubles = axes("Gaussians", "dimensions", "dimensions")
    speaker_products: Doubles = axes("Gaussians", "dimensions", "speaker dimensions")
    speaker_squares: Doubles = axes("Gaussians", "speaker dimensions", "speaker dimensions")

    @classmethod
    def accumulate(cls, speaker: SpeakerSgmm, feats: Floats, post: Posteriors) -> "SgmmStats":
        """Accumulate statistics from one speaker's features and their posteriors on pdfs."""
        gpost, loglike = speaker.gaussian_posteriors(feats, post)
        occupancy = SgmmOccupancy.of(speaker, feats, gpost, sums=True, mixed=True)
        squares, products = occupancy.moments(with_ones(feats))
        sgmm, vector, unshift = speaker.sgmm, speaker.vector, speaker.unshift
        halfway = unshift @ squares
        residuals = halfway[..., -1:] - sgmm.mean_projections @ products[..., -1:]
        return cls(
            np.array(loglike),
            occupancy.counts,
            occupancy.mixture_counts,
            occupancy.sums,
            unshift @ products.transpose(0, 2, 1),
            halfway @ unshift.transpose(0, 2, 1),
            residuals * vector,
            squares[:, -1:, -1:] * np.outer(vector, vector),
        )

    def occupancies(self, sgmm: Sgmm) -> Doubles:
        """Add up each pdf's count, given the model that made the statistics."""
        return np.add.reduceat(self.mixture_counts, sgmm.substates.offsets[:-1])
