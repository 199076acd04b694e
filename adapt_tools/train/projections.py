"""LDA and MLLT: a projection of spliced frames that suits diagonal Gaussians."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.arrays import Doubles, sum_by
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.stats import Stats, axes, total_of
from adapt_tools.kernels import native
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import with_gaussian_posteriors
from adapt_tools.workers import Mapper

_MLLT_SWEEPS = 100
_MIN_EIGENVALUE = 1e-9  # Of a correlation matrix. Below it, a direction has only rounding noise.


@dataclass(frozen=True, eq=False)
class LdaStats(Stats):
    """The count and the sum of each pdf's frames, and the sum of x x' over all frames."""

    counts: Doubles = axes("pdfs")
    sums: Doubles = axes("pdfs", "dimensions")
    scatter: Doubles = axes("dimensions", "dimensions")

    @classmethod
    def accumulate(
        cls, model: Model, blocks: Iterable[Block], mapper: Mapper = map
    ) -> "LdaStats | None":
        """Accumulate statistics with the pdfs as classes, or return None if there are no blocks."""

        def of_block(block: Block) -> LdaStats:
            (feats, post), size = block, model.transitions.num_pdfs
            pdfs = model.transitions.pdf[post.ids]
            x = feats[post.frames].astype(np.float64)
            weighted = x * post.weights[:, None]
            counts, sums = (sum_by(pdfs, values, size) for values in (post.weights, weighted))
            return cls(counts, sums, weighted.T @ x)

        return total_of(mapper(of_block, blocks))


def estimate_lda(stats: LdaStats, dim: int) -> tuple[Doubles, Doubles]:
    """Find the projection that whitens the classes and keeps the most variance between them.

    The results are the projection (dim, input dim), and that variance for every direction in
    descending order.
    """
    seen = stats.counts > 0
    count, total = stats.counts.sum(), stats.sums.sum(0)
    class_scatter = (stats.sums[seen].T / stats.counts[seen]) @ stats.sums[seen]
    within = (stats.scatter - class_scatter) / count
    between = (class_scatter - np.outer(total, total) / count) / count
    scale = np.maximum(stats.scatter.diagonal() / count, 1e-30) ** -0.5
    values, vectors = np.linalg.eigh(within * np.outer(scale, scale))
    usable = values > _MIN_EIGENVALUE
    if usable.sum() < dim:
        raise AdaptError(
            f"The features vary in only {usable.sum()} of their {len(values)} dimensions, so LDA "
            f"cannot keep {dim}. Lower --dim, or splice more frames."
        )
    whiten = (vectors[:, usable] / np.sqrt(values[usable])).T * scale
    values, vectors = np.linalg.eigh(whiten @ between @ whiten.T)
    projection = vectors[:, ::-1][:, :dim].T @ whiten
    # Fix each row's sign, which rounding would otherwise choose.
    projection *= np.sign(projection[np.arange(dim), abs(projection).argmax(1)])[:, None]
    return projection, values[::-1]


@dataclass(frozen=True, eq=False)
class MlltStats(Stats):
    """The statistics for MLLT, from Gales, "Semi-tied covariance matrices for hidden Markov
    models".

    scatters: for each dimension i, the sum of gamma (x - mean)(x - mean)' / variance[i] over frames
        and Gaussians.
    """

    count: Doubles = axes()
    scatters: Doubles = axes("dimensions", "dimensions", "dimensions")

    @classmethod
    def accumulate(cls, model: Model, blocks: Iterable[Block], mapper: Mapper = map) -> "MlltStats":
        """Accumulate statistics. CMLLR's give the terms in x x', and the first moments the rest."""
        gmms, dim = model.gmms, model.gmms.dim
        quadratic = np.zeros((dim, dim + 1, dim + 1))
        moments = np.zeros((len(gmms.weights), 1 + 2 * dim))
        for (feats, _), gpost, _ in mapper(partial(with_gaussian_posteriors, model), blocks):
            quadratic += CmllrStats.accumulate(gmms, feats, gpost).quadratic
            gmms.add_moments(feats, gpost, moments)
        means = gmms.means
        halfway = moments[:, 1 : 1 + dim] - moments[:, :1] * means / 2
        cross = np.stack([(halfway.T * precisions) @ means for precisions in gmms.precisions.T])
        scatters = quadratic[:, :dim, :dim] - cross - cross.transpose(0, 2, 1)
        return cls(np.array(moments[:, 0].sum()), scatters)

    def objective(self, matrix: Doubles) -> float:
        """Evaluate the auxiliary function of a transform (dim, dim)."""
        spread = np.einsum("ij,ijk,ik", matrix, self.scatters, matrix)
        return float(self.count * np.linalg.slogdet(matrix)[1] - spread / 2)


def estimate_mllt(stats: MlltStats, blocks: Sequence[int] = ()) -> Doubles:
    """Estimate the square transform of features and means, which is a semi-tied transform.

    blocks: the sizes of its diagonal blocks, by default one. Each has an objective of its own.
    """
    matrix, start = np.eye(len(stats.scatters)), 0
    for size in blocks or [len(matrix)]:
        own = slice(start, start + size)
        scatters = stats.scatters[own, own, own]
        matrix[own, own] = improve_rows(float(stats.count), scatters, np.eye(size), _MLLT_SWEEPS)
        start += size
    return matrix


def improve_rows(count: float, scatters: Doubles, start: Doubles, sweeps: int) -> Doubles:
    """Raise count log|det A| - sum_i a_i G_i a_i' / 2, as CMLLR does with no linear term.

    scatters: each row's G_i, shape (dim, dim, dim).
    """
    matrix = start.copy()
    inflation = native.update_rows(
        count, np.zeros_like(matrix), np.ascontiguousarray(scatters), sweeps, matrix
    )
    if not (np.isfinite(inflation) and np.isfinite(matrix).all()):
        raise AdaptError("The MLLT statistics are singular: too few frames, or constant features.")
    return matrix


def transform_means(gmms: DiagGmms, matrix: Doubles) -> DiagGmms:
    """Apply an MLLT transform to the means, and leave the variances as they are."""
    return DiagGmms.from_moments(gmms.sizes, gmms.weights, gmms.means @ matrix.T, gmms.variances)
