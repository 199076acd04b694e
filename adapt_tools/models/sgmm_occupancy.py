"""The sums over an SGMM's Gaussian posteriors that adaptation and training are built from."""

from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, offsets_of
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.sgmm import SpeakerSgmm


class SgmmOccupancy(NamedTuple):
    """Holds sums of gamma, the posterior of a substate m and a Gaussian i in a frame t."""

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
        sgmm, layout, selection = speaker.sgmm, speaker.sgmm.substates, gpost.selection
        assert selection is not None
        projections = np.zeros((*selection.shape, 0), np.float32)
        if sums:
            projections = speaker.project(feats, selection)[2]
        result = cls(
            np.zeros((len(sgmm.vectors), sgmm.num_gaussians)),
            np.zeros(len(sgmm.mixture_weights)),
            np.zeros((len(sgmm.vectors), sgmm.subspace_dim * sums)),
            selection,
            np.zeros(selection.shape, np.float32),
            np.zeros((*selection.shape, sgmm.subspace_dim * mixed), np.float32),
        )
        model = sgmm.vectors.astype(np.float32, "C"), layout.firsts, layout.offsets
        entries = gpost.frames, gpost.ids, gpost.weights
        native.add_occupancy(*model, selection, projections, *entries, *result[:3], *result[4:])
        return result

    def moments(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """Sum gamma x x' and gamma v_m x' for each Gaussian, over the rows x of (frames, width)."""
        return gaussian_moments(
            values, self.selection, self.posteriors, self.counts.shape[1], self.mixed
        )


def gaussian_moments(
    values: Doubles, selection: Ints, posteriors: Floats, size: int, others: Floats
) -> tuple[Doubles, Doubles]:
    """Sum gamma x x' and y x' for each of `size` Gaussians, over the frames that selected it.

    values: x, shape (frames, width).
    posteriors: gamma, shape (frames, selected).
    others: y, shape (frames, selected, any).
    """
    pairs = np.flatnonzero(posteriors)
    gaussians = selection.ravel().take(pairs)
    pairs = pairs[np.argsort(gaussians.astype(np.min_scalar_type(size)), kind="stable")]
    bounds = offsets_of(np.bincount(gaussians, minlength=size))
    frames, weights = pairs // selection.shape[1], posteriors.ravel().take(pairs)[:, None]
    others = others.reshape(posteriors.size, others.shape[2])
    width = values.shape[1]
    squares, products = np.zeros((size, width, width)), np.zeros((size, others.shape[1], width))
    for index in np.flatnonzero(np.diff(bounds)):
        span = slice(bounds[index], bounds[index + 1])
        x = values.take(frames[span], 0)
        squares[index] = (x * weights[span]).T @ x
        products[index] = others.take(pairs[span], 0).astype(np.float64).T @ x
    return squares, products
