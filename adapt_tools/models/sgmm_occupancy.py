"""The sums over an SGMM's Gaussian posteriors that adaptation and training are built from."""

from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.sgmm import Sgmm, SpeakerSgmm
from adapt_tools.models.ubm import GaussianMoments


class SgmmOccupancy(NamedTuple):
    """Sums of gamma, the posterior of a substate m and a Gaussian i in a frame t."""

    counts: Doubles  # sum over t: (substates, Gaussians)
    mixture_counts: Doubles  # sum over t and i, for each of the pdfs' mixture weights
    sums: Doubles  # y_m, sum over t and i of gamma z_i(t): (substates, subspace)
    selection: Ints
    posteriors: Floats  # sum over m: (frames, selected)
    mixed: Floats  # sum over m of gamma v_m: (frames, selected, subspace)

    @classmethod
    def of(
        cls, speaker: SpeakerSgmm, feats: Floats, gpost: Posteriors, *, sums: bool, mixed: bool
    ) -> "SgmmOccupancy":
        """Sum the Gaussian posteriors of some frames.

        `sums` and `mixed` cost time, so those fields have an empty last axis unless they are asked
        for.
        """
        assert gpost.selection is not None
        projections = np.zeros((*gpost.selection.shape, 0), np.float32)
        if sums:
            projections = speaker.project(feats, gpost.selection).projections
        return cls.zeros(speaker.sgmm, sums, mixed).add(speaker.sgmm, gpost, projections)

    @classmethod
    def zeros(cls, sgmm: Sgmm, sums: bool = True, mixed: bool = True) -> "SgmmOccupancy":
        """Make the occupancy of no frames."""
        return cls(
            np.zeros((len(sgmm.vectors), sgmm.num_gaussians)),
            np.zeros(len(sgmm.mixture_weights)),
            np.zeros((len(sgmm.vectors), sgmm.subspace_dim * sums)),
            np.zeros((0, 0), np.int32),
            np.zeros((0, 0), np.float32),
            np.zeros((0, 0, sgmm.subspace_dim * mixed), np.float32),
        )

    def add(
        self, sgmm: Sgmm, gpost: Posteriors, projections: Floats, least: float = 0.0
    ) -> "SgmmOccupancy":
        """Add frames to the sums over t, in place. The result's other fields are of these frames.

        projections: z_i(t), as in `FrameTerms`.
        least: smaller posteriors become either this or 0, in a way that keeps their sum.
        """
        layout, selection = sgmm.substates, gpost.selection
        assert selection is not None
        posteriors = np.zeros(selection.shape, np.float32)
        mixed = np.zeros((*selection.shape, self.mixed.shape[2]), np.float32)
        model = sgmm.vectors.astype(np.float32, "C"), layout.firsts, layout.offsets
        entries = gpost.frames, gpost.ids, gpost.weights
        totals = self.counts, self.mixture_counts, self.sums
        native.add_occupancy(
            *model, selection, projections, *entries, least, *totals, posteriors, mixed
        )
        return SgmmOccupancy(*totals, selection, posteriors, mixed)

    def moments(self, feats: Floats, centres: Floats) -> GaussianMoments:
        """Sum the frames' moments about `centres` (Gaussians, dim), with `mixed` for their y."""
        moments = GaussianMoments.zeros(len(centres), feats.shape[1], self.mixed.shape[2])
        moments.add(feats, centres, self.selection, self.posteriors, self.mixed)
        return moments
