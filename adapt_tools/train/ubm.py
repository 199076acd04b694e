"""The universal background model: clustered from a GMM-HMM, then trained without labels."""

from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals, log_sum_exp, sum_by, with_ones
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.clustering import gaussians_from
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.sgmm_occupancy import gaussian_moments
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.train.gaussian_clusters import cluster_gaussians, expected_moments

MIN_COUNT = 100.0  # What a Gaussian usually needs to be updated.
_MIN_POSTERIOR = 1e-4
_FLOOR = 0.01  # Of the average covariance.


def initial_ubm(gmms: DiagGmms, pdf_counts: Reals, size: int) -> FullGmm:
    """Make a UBM of at most `size` Gaussians, each from a cluster of the model's Gaussians."""
    labels = cluster_gaussians(moments := expected_moments(gmms, pdf_counts), size)
    counts, means, variances = gaussians_from(sum_by(labels, moments, labels.max() + 1))
    return FullGmm(counts / counts.sum(), means, np.eye(gmms.dim) / variances[:, None])


@dataclass(frozen=True, eq=False)
class UbmStats(Stats):
    """Holds the statistics for re-estimating a full-covariance UBM.

    moments: each Gaussian's sum of z z', for z = [x, 1].
    """

    loglike: Doubles = axes()
    moments: Doubles = axes("Gaussians", "columns", "columns")

    @classmethod
    def accumulate(cls, ubm: Ubm, feats: Floats) -> "UbmStats":
        """Accumulate statistics from features (frames, dim), over each frame's best Gaussians."""
        selection, scores = ubm.select(feats, 30, 30)
        posteriors = np.exp(scores - (loglikes := log_sum_exp(scores))[:, None])
        posteriors *= posteriors > _MIN_POSTERIOR
        posteriors /= posteriors.sum(1, keepdims=True)
        size, nothing = len(ubm.full.weights), np.zeros((*posteriors.shape, 0), np.float32)
        moments, _ = gaussian_moments(with_ones(feats), selection, posteriors, size, nothing)
        return cls(np.array(loglikes.sum(dtype=np.float64)), moments)


def update_ubm(old: FullGmm, moments: Doubles, min_count: float) -> FullGmm:
    """Re-estimate a UBM. A Gaussian with less than `min_count` keeps its mean and covariance."""
    counts = moments[:, -1, -1]
    seen = (counts >= min_count) & (counts > 0)
    means = old.means.astype(np.float64)
    covariances = np.linalg.inv(old.precisions.astype(np.float64))
    average = np.average(covariances, 0, counts)
    powers = moments[seen] / counts[seen, None, None]
    means[seen] = powers[:, -1, :-1]
    scatters = powers[:, :-1, :-1] - powers[:, :-1, -1:] * powers[:, -1:, :-1]
    covariances[seen] = floor_covariances(scatters, _FLOOR * average)
    weights = np.maximum(counts / counts.sum(), 1e-8)
    return FullGmm(weights / weights.sum(), means, np.linalg.inv(covariances))


def floor_covariances(covariances: Doubles, floor: Doubles) -> Doubles:
    """Find the likeliest covariances that are at least the floor in every direction."""
    root = np.linalg.cholesky(floor)
    whiten = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whiten @ covariances @ whiten.T)
    scaled = root @ vectors * np.sqrt(np.maximum(values, 1))[:, None]
    return scaled @ scaled.transpose(0, 2, 1)
