"""Raw fMLLR: a transform of the frames before they are spliced and projected by LDA.

The model sees only some rows of the projection. The rejected rows count as unit Gaussians, so the
likelihood is that of the whole spliced frame, and has log|det A| once for each frame in it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.cmllr.rows import DenseCoupling, sweep_rows
from adapt_tools.adapt.cmllr.sgmm_stats import is_regular
from adapt_tools.adapt.estimator import Estimator, SpeakerStats
from adapt_tools.adapt.transforms import apply, identity
from adapt_tools.arrays import (
    Doubles,
    Floats,
    is_bounded,
    offsets_of,
    packed_squares,
    unpack,
    with_ones,
)
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import axes, total_of
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model

_FRAMES_AT_ONCE = 128  # A spliced frame has thousands of products.


class SplicedGmms(NamedTuple):
    """Pairs a model's GMMs with the way from raw frames to them.

    projection: the whole LDA transform [F o], with the model's rows first: (n * dim, n * dim + 1).
    raw_dim: the dimension of a frame before n are spliced.
    """

    gmms: DiagGmms
    projection: Doubles
    raw_dim: int

    @property
    def num_spliced(self) -> int:
        return len(self.projection) // self.raw_dim


@dataclass(frozen=True, eq=False)
class RawCmllrStats(SpeakerStats):
    """The terms of the objective that are linear and quadratic in a raw transform W.

    linear: the shape of W. quadratic: that shape twice.
    """

    linear: Doubles = axes("dimensions", "columns")
    quadratic: Doubles = axes("dimensions", "columns", "dimensions", "columns")

    @classmethod
    def accumulate(cls, model: SplicedGmms, feats: Floats, gpost: Posteriors) -> "RawCmllrStats":
        """Projected dimension k is o_k plus the sum of F[k, n, r] W[r, c] [x_n, 1][c]."""
        dim, size = model.gmms.dim, len(model.projection)
        linear, quadratic = _in_spliced_terms(model.gmms, feats, gpost)
        linear = np.pad(linear, ((0, size - dim), (0, 0)))
        linear -= model.projection[:, -1:] * quadratic[np.minimum(np.arange(size), dim), -1]
        maps = model.projection[:, :-1].reshape(size, model.num_spliced, model.raw_dim)
        pairs = maps[:dim, :, :, None, None] * maps[:dim, None, None]
        pairs = np.concatenate([pairs, np.tensordot(maps[dim:], maps[dim:], (0, 0))[None]])
        places = np.arange(size).reshape(maps.shape[1:])
        places = np.column_stack([places, np.full(len(places), size)])  # Of [x_n, 1][c] in z.
        squares = quadratic[:, places[:, :, None, None], places]
        return cls(
            float(gpost.weights.sum(dtype=np.float64)),
            np.einsum("knr,knc->rc", maps, linear[:, places]),
            np.tensordot(pairs, squares, ([0, 1, 3], [0, 1, 3])).transpose(0, 2, 1, 3),
        )


def _in_spliced_terms(gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> tuple[Doubles, Doubles]:
    """CMLLR's k_i and G_i for each of the model's dimensions, of z = [x_1 ... x_n, 1].

    One more G is the plain sum of z z', which serves every rejected dimension.
    """
    assert gpost.sizes is not None
    dim, spliced = gmms.dim, with_ones(feats).astype(np.float32)
    linear = np.zeros((dim, width := spliced.shape[1]))
    quadratic = np.zeros((dim + 1, width * (width + 1) // 2))
    gaussians, firsts = gmms.gaussians_of(gpost.ids), np.diff(gpost.frames, prepend=-1) > 0
    labelled = gpost.frames[firsts]
    bounds = np.append(offsets_of(gpost.sizes)[:-1][firsts], len(gaussians))  # For each frame.
    for start in range(0, len(labelled), _FRAMES_AT_ONCE):
        frames = spliced[labelled[start : start + _FRAMES_AT_ONCE]]
        span = slice(bounds[start], bounds[start + len(frames)])
        weights = gpost.weights[span, None]
        terms = np.hstack([gmms.natural_params[gaussians[span], : 2 * dim] * weights, weights])
        # Each frame's sums of gamma [mean / var, 1 / var, 1] over its Gaussians.
        sums = np.add.reduceat(terms, bounds[start : start + len(frames)] - span.start)
        linear += sums[:, :dim].T @ frames
        quadratic += sums[:, dim:].T @ packed_squares(frames)
    return linear, unpack(quadratic)


@dataclass(frozen=True)
class RawCmllr(Estimator[RawCmllrStats]):
    """Estimates raw fMLLR for a GMM, by `num_iters` sweeps over the rows."""

    model: Model
    spliced: SplicedGmms
    min_count: float = 100.0
    num_iters: int = 20

    field = "cmllr"
    label = "raw fMLLR"

    @property
    def kind(self) -> type[RawCmllrStats]:
        return RawCmllrStats

    @property
    def neutral(self) -> Doubles:
        return identity(self.spliced.raw_dim)

    def accumulate(self, blocks: Iterable[Block]) -> RawCmllrStats:
        """Accumulate one speaker's statistics from spliced features and any kind of posteriors."""
        shape = self.neutral.shape
        nothing = RawCmllrStats(0.0, np.zeros(shape), np.zeros(shape + shape))
        return total_of(map(self._accumulate_block, blocks)) or nothing

    def objective(self, stats: RawCmllrStats, value: Doubles) -> float:
        log_determinant = self.spliced.num_spliced * np.linalg.slogdet(value[:, :-1])[1]
        mean_slope = stats.linear - DenseCoupling(stats.quadratic) @ value / 2
        return float(stats.count * log_determinant + np.vdot(value, mean_slope))

    def solve(self, stats: RawCmllrStats, start: Doubles) -> tuple[Doubles, str]:
        coupling, free = DenseCoupling(stats.quadratic), np.ones(start.shape, bool)
        if all(map(is_regular, coupling.diagonal, free)):
            gradient, beta = stats.linear - coupling @ start, self.spliced.num_spliced * stats.count
            with np.errstate(all="ignore"):
                transform = sweep_rows(coupling, gradient, start, free, self.num_iters, beta)
            if is_bounded(transform):
                return transform, ""
        return start, f"gets {self.unadapted}"

    def _accumulate_block(self, block: Block) -> RawCmllrStats:
        gmms, (feats, post) = self.model.gmms, block
        if post.sizes is None:
            projected = apply(self.spliced.projection[: gmms.dim], feats)
            post, _ = gmms.gaussian_posteriors(projected, self.model.on_pdfs(post))
        return RawCmllrStats.accumulate(self.spliced, feats, post)
