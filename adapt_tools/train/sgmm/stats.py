"""Statistics for every parameter of an SGMM, and their accumulation.

The symbols are those of Povey et al., "The subspace Gaussian mixture model: a structured model for
speech recognition", and of "A symmetrization of the subspace Gaussian mixture model".
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.sgmm import Sgmm, SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy
from adapt_tools.models.ubm import GaussianMoments
from adapt_tools.workers import Mapper


@dataclass(frozen=True, eq=False)
class SgmmStats(Stats):
    """The statistics for re-estimating an SGMM.

    Here x is a frame less the speaker's shift N_i s, and each term is weighted by its posterior.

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

    @staticmethod
    def accumulate(
        sgmm: Sgmm, blocks: Iterable[tuple[SpeakerSgmm, Floats, Posteriors]], mapper: Mapper = map
    ) -> "SgmmStats":
        """Accumulate statistics from blocks of a speaker, features, and posteriors on pdfs."""
        accumulator = SgmmAccumulator(sgmm)
        for block in mapper(lambda block: ScoredBlock.of(*block), blocks):
            accumulator.add(block)
        return accumulator.finish()[0]

    def occupancies(self, sgmm: Sgmm) -> Doubles:
        """Add up each pdf's count, given the model that made the statistics."""
        return np.add.reduceat(self.mixture_counts, sgmm.substates.offsets[:-1])


class SpeakerWeightStats(NamedTuple):
    """What an SGMM with speaker-dependent weights needs besides `SgmmStats`.

    A speaker s multiplies w_jmi by b_i = exp(u_i' s), and d_jm is the sum of those products.

    scales: a_jmi, the sum of gamma_jm b_i / d_jm over speakers: (substates, Gaussians).
    gradients: t_i, the auxiliary function's gradient in u_i: (Gaussians, speaker dim).
    curvatures: U_i, about minus its Hessian: (Gaussians, speaker dim, speaker dim).
    """

    scales: Doubles
    gradients: Doubles
    curvatures: Doubles


class ScoredBlock(NamedTuple):
    """A speaker's frames with all that can be computed before they are added up.

    projections: z_i(t), as in `FrameTerms`.
    """

    speaker: SpeakerSgmm
    feats: Floats
    gpost: Posteriors
    projections: Floats
    loglike: float

    @classmethod
    def of(cls, speaker: SpeakerSgmm, feats: Floats, post: Posteriors) -> "ScoredBlock":
        """Score frames. If they bring Gaussian posteriors, the log-likelihood is left at 0."""
        terms = speaker.project(feats, post.selection)
        if post.sizes is not None:
            return cls(speaker, feats, post, terms.projections, 0.0)
        gpost, loglikes = speaker.score_terms(terms, post)
        loglike = float(post.weights @ loglikes.astype(np.float64))
        return cls(speaker, feats, gpost, terms.projections, loglike)


class SgmmAccumulator:
    """Adds up blocks in place, since the statistics are many times the size of a block.

    least_posterior: smaller posteriors become either this or 0, which saves time.
    """

    def __init__(self, sgmm: Sgmm, least_posterior: float = 0.0) -> None:
        size, speaker_dim = sgmm.num_gaussians, sgmm.speaker_dim
        self._sgmm, self._least = sgmm, least_posterior
        self._loglike = 0.0
        self._occupancy = SgmmOccupancy.zeros(sgmm)
        self._moments = GaussianMoments.zeros(size, sgmm.dim, sgmm.subspace_dim)
        self._speaker_products = np.zeros((size, sgmm.dim, speaker_dim))
        self._speaker_squares = np.zeros((size, speaker_dim, speaker_dim))
        self._weights = None
        if sgmm.speaker_weight_projections is not None:
            shapes = (len(sgmm.vectors), size), (size, speaker_dim), self._speaker_squares.shape
            self._weights = SpeakerWeightStats(*map(np.zeros, shapes))
        self._speaker: SpeakerSgmm | None = None
        self._before_speaker = self._first_order_sums()

    def add(self, block: ScoredBlock) -> None:
        """Add a block. It is quickest if each speaker's blocks come together."""
        if block.speaker is not self._speaker:
            self._end_speaker()
            self._speaker = block.speaker
        found = self._occupancy.add(self._sgmm, block.gpost, block.projections, self._least)
        shifts = block.speaker.shifts
        self._moments.add(block.feats, shifts, found.selection, found.posteriors, found.mixed)
        self._loglike += block.loglike

    def finish(self) -> tuple[SgmmStats, SpeakerWeightStats | None]:
        """Return the totals. The second is None unless the weights depend on the speaker."""
        self._end_speaker()
        stats = SgmmStats(
            np.array(self._loglike),
            self._occupancy.counts,
            self._occupancy.mixture_counts,
            self._occupancy.sums,
            self._moments.regressions,
            self._moments.scatters,
            self._speaker_products,
            self._speaker_squares,
        )
        return stats, self._weights

    def _first_order_sums(self) -> list[Doubles]:
        """The counts of the mixture weights, and each Gaussian's sums of [x, 1] and of v."""
        squares, products = self._moments
        return [
            x.copy() for x in (self._occupancy.mixture_counts, squares[:, -1], products[..., -1])
        ]

    def _end_speaker(self) -> None:
        """Add the terms in the speaker's vector, which need only the speaker's totals."""
        if (speaker := self._speaker) is None:
            return
        sgmm, vector, totals = self._sgmm, speaker.vector, self._first_order_sums()
        mixture_counts, frame_sums, vector_sums = map(np.subtract, totals, self._before_speaker)
        self._speaker, self._before_speaker = None, totals
        counts, square = frame_sums[:, -1], np.outer(vector, vector)
        residuals = frame_sums[:, :-1, None] - sgmm.mean_projections @ vector_sums[..., None]
        self._speaker_products += residuals * vector
        self._speaker_squares += counts[:, None, None] * square
        if self._weights:
            scales, gradients, curvatures = self._weights
            factors = np.exp(speaker.log_scales)
            shares = np.bincount(sgmm.substates.members, mixture_counts) / speaker.totals
            seen = np.flatnonzero(shares)
            expected = shares[seen] @ sgmm.gaussian_weights[seen] * factors
            scales[seen] += np.outer(shares[seen], factors)
            gradients += np.outer(counts - expected, vector)
            curvatures += expected[:, None, None] * square
