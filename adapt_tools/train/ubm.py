"""The universal background model: clustered from a GMM-HMM, then trained without labels."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from adapt_tools.adapt.occupancy import gaussian_moments
from adapt_tools.arrays import Doubles, Floats, Reals, log_sum_exp, sum_by, with_ones
from adapt_tools.io.stats import Stats, axes
from adapt_tools.models.clustering import gaussian_criterion, gaussians_from, merges
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.train.gmm import variance_floor

_MOST_TO_MERGE = 2000  # Merging takes the square of this in time and memory.
_REFINEMENTS = 3
_MIN_POSTERIOR = 1e-4
_FLOOR = 0.01  # Of the average covariance.


def cluster_gaussians(gmms: DiagGmms, pdf_counts: Reals, size: int) -> FullGmm:
    """At most `size` Gaussians, each of which stands for a cluster of the model's."""
    counts: Doubles = np.maximum(pdf_counts, 1e-3, dtype=float).repeat(gmms.sizes) * gmms.weights
    ones = np.ones(len(counts))
    moments = counts[:, None] * np.column_stack([ones, gmms.means, gmms.means**2 + gmms.variances])
    moments = moments[counts > 0]
    heaviest = np.argsort(-moments[:, 0], kind="stable")[: max(_MOST_TO_MERGE, size)]
    clusters = _regroup(moments, moments[heaviest])
    steps = merges(clusters.copy(), gaussian_criterion(variance_floor(moments)))
    for kept, gone, _ in islice(steps, max(len(clusters) - size, 0)):
        clusters[kept] += clusters[gone]
        clusters[gone] = 0
    clusters = clusters[clusters[:, 0] > 0]
    for _ in range(_REFINEMENTS):
        if len(refined := _regroup(moments, clusters)) == len(clusters):
            clusters = refined
    counts, means, variances = gaussians_from(clusters)
    return FullGmm(counts / counts.sum(), means, np.eye(gmms.dim) / variances[:, None])


def _regroup(moments: Doubles, clusters: Doubles) -> Doubles:
    """Give each row of moments to the cluster under which it is likeliest."""
    _, means, variances = gaussians_from(clusters)
    constants = -(np.log(variances) + means * means / variances).sum(1) / 2
    natural = np.column_stack([constants, means / variances, -0.5 / variances])
    parts = np.array_split(moments, len(moments) // 1000 + 1)
    nearest = np.concatenate([(part @ natural.T).argmax(1) for part in parts])
    sums = sum_by(nearest, moments, len(clusters))
    return sums[sums[:, 0] > 0]


@dataclass(frozen=True, eq=False)
class UbmStats(Stats):
    """moments: each Gaussian's sum of z z', for z = [x, 1]."""

    loglike: Doubles = axes()
    moments: Doubles = axes("Gaussians", "columns", "columns")

    @classmethod
    def accumulate(cls, ubm: Ubm, feats: Floats) -> "UbmStats":
        selection, scores = ubm.select(feats, 30, 30)
        shares = np.exp(scores - (loglikes := log_sum_exp(scores))[:, None])
        shares *= shares > _MIN_POSTERIOR
        shares /= shares.sum(1, keepdims=True)
        size, nothing = len(ubm.full.weights), np.zeros((*shares.shape, 0), np.float32)
        moments, _ = gaussian_moments(with_ones(feats), selection, shares, size, nothing)
        return cls(np.array(loglikes.sum(dtype=np.float64)), moments)


def update_ubm(old: FullGmm, moments: Doubles, min_count: float) -> FullGmm:
    """Maximum likelihood. A Gaussian with less than `min_count` keeps its mean and covariance."""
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
    """The likeliest covariances that are, in every direction, at least the floor."""
    root = np.linalg.cholesky(floor)
    whiten = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whiten @ covariances @ whiten.T)
    scaled = root @ vectors * np.sqrt(np.maximum(values, 1))[:, None]
    return scaled @ scaled.transpose(0, 2, 1)
