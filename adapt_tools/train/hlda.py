"""Heteroscedastic LDA: a projection for classes whose covariances differ.

The model is Kumar's (1997), and the row updates are those of Gales's semi-tied covariances. The
first rows of a square transform give the useful dimensions, in which each class has a diagonal
Gaussian of its own. In the other, nuisance dimensions, all classes share one.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.model import Model
from adapt_tools.train.projections import LdaStats, estimate_lda, improve_rows

# Frames of the average covariance that each class gets. A class with fewer frames than dimensions
# has directions of no variance, and the likelihood would grow without bound along them.
SMOOTHING = 100.0
_MOST_ITERATIONS, _SWEEPS = 300, 2
_MIN_GAIN = 1e-6  # Per frame.


@dataclass(frozen=True, eq=False)
class HldaStats(Stats):
    """The count, the sum of x and the sum of x x' over each pdf's frames."""

    counts: Doubles = axes("pdfs")
    sums: Doubles = axes("pdfs", "dimensions")
    scatters: Doubles = axes("pdfs", "dimensions", "dimensions")

    @classmethod
    def accumulate(cls, model: Model, blocks: Iterable[Block]) -> "HldaStats | None":
        """Accumulate statistics with the pdfs as classes, or return None if there are no blocks."""
        stats, size = None, model.transitions.num_pdfs
        for feats, post in blocks:
            dim, pdfs = feats.shape[1], model.transitions.pdf[post.ids]
            stats = stats or cls(np.zeros(size), np.zeros((size, dim)), np.zeros((size, dim, dim)))
            for pdf in np.unique(pdfs):
                x = feats[post.frames[pdfs == pdf]].astype(np.float64)
                weights = post.weights[pdfs == pdf]
                stats.counts[pdf] += weights.sum()
                stats.sums[pdf] += weights @ x
                stats.scatters[pdf] += (x.T * weights) @ x
        return stats


def estimate_hlda(stats: HldaStats, dim: int, smoothing: float = SMOOTHING) -> Doubles:
    """Estimate the square transform, whose first `dim` rows are the projection.

    It starts from LDA, and takes turns at the variances and at the rows a_i. The objective is

        log|det A| - (sum_{i<=dim} sum_j p_j log(a_i W_j a_i') + sum_{i>dim} log(a_i T a_i')) / 2

    for classes with shares p_j and covariances W_j, where T is the covariance of all frames.
    """
    size, count, seen = stats.sums.shape[1], stats.counts.sum(), stats.counts > 0
    if dim > size:
        raise AdaptError(f"HLDA cannot keep {dim} dimensions of {size}. Lower --dim.")
    scatter, mean = stats.scatters.sum(0), stats.sums.sum(0) / count
    total = scatter / count - np.outer(mean, mean)
    counts, sums = stats.counts[seen, None, None], stats.sums[seen]
    spreads = stats.scatters[seen] - sums[:, :, None] * sums[:, None, :] / counts
    within = (spreads + smoothing * spreads.sum(0) / count) / (counts + smoothing)
    within, shares = within.reshape(-1, size * size), stats.counts[seen] / count

    matrix, objective = estimate_lda(LdaStats(stats.counts, stats.sums, scatter), size)[0], -np.inf
    for _ in range(_MOST_ITERATIONS):
        useful, nuisance = matrix[:dim], matrix[dim:]
        variances = within @ (useful[:, :, None] * useful[:, None, :]).reshape(dim, -1).T
        shared = np.einsum("ij,jk,ik->i", nuisance, total, nuisance)
        log_variances = shares @ np.log(variances).sum(1) + np.log(shared).sum()
        previous, objective = objective, np.linalg.slogdet(matrix)[1] - log_variances / 2
        if objective - previous < _MIN_GAIN:
            break
        by_class = ((shares / variances.T) @ within).reshape(dim, size, size)
        scatters = np.concatenate([by_class, total / shared[:, None, None]])
        matrix = improve_rows(1.0, scatters, matrix, _SWEEPS)
    return matrix
