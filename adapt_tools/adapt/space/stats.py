"""The statistics of a language space, whose trees split contexts that the bias cluster ties.

Equation numbers are those of Ragni, Gales and Knill, A Language Space Representation for Speech
Recognition.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.adapt.means.stats import MIN_POSTERIOR
from adapt_tools.arrays import Doubles, Floats, Ints, Reals, unique_rows, with_ones
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import ROWS, axes
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space

Sparse = Any  # A matrix of scipy.sparse.


def sparse(values: Reals, rows: np.ndarray, columns: np.ndarray, *shape: int) -> Sparse:
    """Make a sparse matrix, in which values with the same row and column are added."""
    from scipy.sparse import csr_matrix

    return csr_matrix((values, (rows, columns)), shape, np.float64)


@dataclass(frozen=True, eq=False)
class ContextStats(SpeakerStats):
    """A language's statistics for each phonetic context and Gaussian that was seen.

    keys: a context, as `frame_contexts` gives it, and a Gaussian; shape (rows, 5).
    moments: each key's sums of [x, 1].
    squares: each Gaussian's sum of x**2 over all contexts.
    """

    keys: Doubles = axes(ROWS, "keys")
    moments: Doubles = axes(ROWS, "moments")
    squares: Doubles = axes("Gaussians", "dimensions")

    @classmethod
    def accumulate(cls, gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> "ContextStats":
        size, frames = len(gmms.weights), len(feats)
        if not frames:
            nothing = np.zeros((0, 5)), np.zeros((0, gmms.dim + 1)), np.zeros((size, gmms.dim))
            return ContextStats(0.0, *nothing)
        assert gpost.sizes is not None and gpost.contexts is not None
        kept = gpost.weights > MIN_POSTERIOR
        weights, times = gpost.weights[kept], gpost.frames.repeat(gpost.sizes)[kept]
        gaussians = gmms.gaussians_of(gpost.ids)[kept]
        contexts, of_frame = unique_rows(gpost.contexts)
        pairs, rows = np.unique(of_frame[times] * np.int64(size) + gaussians, return_inverse=True)
        return ContextStats(
            float(weights.sum(dtype=np.float64)),
            np.column_stack([contexts[pairs // size], pairs % size]).astype(float),
            sparse(weights, rows, times, len(pairs), frames) @ with_ones(feats),
            sparse(weights, gaussians, times, size, frames) @ np.square(feats, dtype=np.float64),
        )

    def flaw_for(self, model: Model) -> str | None:
        size, phones = len(model.gmms.weights), model.require_space().num_phones
        sizes = {"Gaussians": size, "dimensions": model.dim, "keys": 5, "moments": model.dim + 1}
        if flaw := self.size_flaw(model.name, sizes):
            return flaw
        limits = [phones, phones, phones, model.transitions.pdf_class.max() + 1, size]
        if not ((self.keys >= 0) & (self.keys < limits)).all():
            return f"phones or Gaussians that {model.name} lacks"
        return "negative counts" if (self.moments[:, -1] < 0).any() else None


class GroupedStats:
    """Sums a language's statistics over each group of Gaussians that move together.

    A group is the Gaussians of one regression class in one context. Each array has a row for a
    group.

    counts: the occupancies, a sparse matrix (groups, Gaussians).
    first_order: the sum of gamma (o - the bias cluster's mean) / variance.
    second_order: the sum of gamma / variance.
    """

    def __init__(self, model: Model, stats: ContextStats) -> None:
        gmms, keys = model.gmms, stats.keys.astype(np.int32)
        self._stats, self._gaussians = stats, keys[:, -1].copy()
        keys[:, -1] = model.regression_classes(self._gaussians)
        keys, self._of_row = unique_rows(keys)
        self.contexts, self.classes = keys[:, :-1], keys[:, -1]
        shape, rows = (len(keys), len(gmms.weights)), np.arange(len(stats.keys))
        self.counts = sparse(stats.moments[:, -1], self._of_row, self._gaussians, *shape)
        self._by_group = sparse(np.ones(len(rows)), self._of_row, rows, shape[0], len(rows))
        self._by_gaussian = sparse(np.ones(len(rows)), self._gaussians, rows, shape[1], len(rows))
        self._trees: object = None
        self.refresh(gmms)

    def refresh(self, gmms: DiagGmms) -> None:
        """Recompute the sums for new means and variances of the bias cluster."""
        precisions = gmms.precisions.astype(np.float64)
        scaled = precisions[self._gaussians]
        scaled *= self._stats.moments[:, :-1]
        self.second_order: Doubles = self.counts @ precisions
        self.first_order: Doubles = self._by_group @ scaled - self.counts @ (
            precisions * gmms.means
        )

    def leaves(self, space: Space) -> Ints:
        """Look up each group's leaf in each cluster's tree; shape (groups, clusters)."""
        if space.trees is not self._trees:
            self._trees, self._leaves = space.trees, space.leaves(self.contexts)
        return self._leaves

    def offsets(self, space: Space, point: Reals) -> Doubles:
        """Compute how far a point in the space moves each group's means; shape (groups, dim)."""
        return space.offsets(point, self.classes, self.leaves(space))

    def gain(self, offsets: Doubles) -> float:
        """Compute how much these offsets raise the auxiliary function of eq. (2)."""
        return float(np.vdot(self.first_order - self.second_order * offsets / 2, offsets))

    def moments(self, offsets: Doubles) -> Doubles:
        """Compute each Gaussian's sums of [1, r, r**2], where r is a frame less its offset."""
        products = offsets[self._of_row]
        products *= self._stats.moments[:, :-1]
        squares = self.counts.T @ (offsets * offsets) - 2 * (self._by_gaussian @ products)
        totals = self._by_gaussian @ self._stats.moments
        sums = totals[:, :-1] - self.counts.T @ offsets
        return np.column_stack([totals[:, -1], sums, self._stats.squares + squares])
