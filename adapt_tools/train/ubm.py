"""The universal background model: clustered from a GMM-HMM, then trained without labels."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, Reals, log_sum_exp, sum_by
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.clustering import gaussians_from
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.ubm import FullGmm, GaussianMoments, Ubm
from adapt_tools.train.gaussian_clusters import MOST_TO_MERGE, cluster_gaussians, expected_moments

MIN_COUNT = 100.0  # What a Gaussian usually needs to be updated.
_MIN_POSTERIOR = 1e-4
_FLOOR = 0.01  # Of the average covariance.


def initial_ubm(
    gmms: DiagGmms, pdf_counts: Reals, size: int, most_to_merge: int = MOST_TO_MERGE
) -> FullGmm:
    """Make a UBM of at most `size` Gaussians, each from a cluster of the model's Gaussians."""
    labels = cluster_gaussians(moments := expected_moments(gmms, pdf_counts), size, most_to_merge)
    counts, means, variances = gaussians_from(sum_by(labels, moments, labels.max() + 1))
    return FullGmm(counts / counts.sum(), means, np.eye(gmms.dim) / variances[:, None])


@dataclass(frozen=True, eq=False)
class UbmStats(Stats):
    """The statistics for re-estimating a full-covariance UBM.

    moments: each Gaussian's sum of z z', for z = [x, 1].
    """

    loglike: Doubles = axes()
    moments: Doubles = axes("Gaussians", "columns", "columns")

    @classmethod
    def accumulate(cls, ubm: Ubm, feats: Floats) -> "UbmStats":
        """Accumulate statistics from features (frames, dim), over each frame's best Gaussians."""
        selection, scores = ubm.select(feats, 30, 30)
        return cls.of_selected(ubm.full, feats, selection, scores, np.ones(len(feats), np.float32))

    @classmethod
    def of_selected(
        cls, full: FullGmm, feats: Floats, selection: Ints, scores: Floats, weights: Floats
    ) -> "UbmStats":
        """Accumulate statistics from weighted frames, given their selected Gaussians' scores."""
        posteriors = np.exp(scores - (loglikes := log_sum_exp(scores))[:, None])
        posteriors *= posteriors > _MIN_POSTERIOR
        posteriors *= weights[:, None] / posteriors.sum(1, keepdims=True)
        moments = GaussianMoments.zeros(*full.means.shape)
        origin, nothing = (np.zeros(x, np.float32) for x in (full.means.shape, (*scores.shape, 0)))
        moments.add(feats, origin, selection, posteriors, nothing)
        return cls(np.array(weights @ loglikes.astype(np.float64)), moments.squares)

    @property
    def counts(self) -> Doubles:
        return self.moments[:, -1, -1]

    def flaw_for(self, full: FullGmm, name: str) -> str | None:
        """Say why the statistics cannot be those of the UBM called `name`, or return None."""
        size, dim = full.means.shape
        return self.size_flaw(name, {"Gaussians": size, "columns": dim + 1})

    def objective(self, full: FullGmm) -> float:
        """Evaluate the auxiliary function: each Gaussian's log-likelihood of its own frames."""
        precisions = full.precisions.astype(np.float64)
        constants = np.linalg.slogdet(precisions / (2 * np.pi))[1] / 2
        constants += np.log(np.maximum(full.weights, 1e-30))
        fit = np.vdot(precisions, _scatters(self.moments, full.means))
        return float(self.counts @ constants - fit / 2)


class EigenvalueFloor(NamedTuple):
    """Keeps a covariance's eigenvalues at least `least`, and within a ratio of its largest."""

    least: float
    max_condition: float


def update_ubm(
    old: FullGmm,
    moments: Doubles,
    min_count: float,
    flags: Collection[str] = "mvw",
    floor: EigenvalueFloor | None = None,
) -> FullGmm:
    """Re-estimate a UBM. A Gaussian with less than `min_count` keeps its mean and covariance.

    flags: which of the means, the covariances (v) and the weights change.
    floor: by default a fraction of the average covariance, which suits features of any scale.
    """
    counts = moments[:, -1, -1]
    seen = (counts >= min_count) & (counts > 0)
    weights, means = old.weights.astype(np.float64), old.means.astype(np.float64)
    covariances = np.linalg.inv(old.precisions.astype(np.float64))
    if "m" in flags:
        means[seen] = moments[seen, -1, :-1] / counts[seen, None]
    if "v" in flags:
        found = _scatters(moments, means)[seen] / counts[seen, None, None]
        if floor:
            least = np.linalg.eigvalsh(found)[:, -1:, None] / floor.max_condition
            floors = np.maximum(least, floor.least) * np.eye(means.shape[1])
        else:
            floors = _FLOOR * np.average(covariances, 0, counts)
        covariances[seen] = floor_covariances(found, floors)
    if "w" in flags:
        weights = np.maximum(counts / counts.sum(), 1e-8)
    return FullGmm(weights / weights.sum(), means, np.linalg.inv(covariances))


def _scatters(moments: Doubles, means: Reals) -> Doubles:
    """Each Gaussian's sum of (x - mean) (x - mean)'."""
    half = (moments[:, :-1, -1:] - moments[:, -1:, -1:] * means[..., None] / 2) * means[:, None]
    return moments[:, :-1, :-1] - half - half.transpose(0, 2, 1)


def floor_covariances(covariances: Reals, floor: Doubles) -> Doubles:
    """Find the likeliest covariances that are at least the floor in every direction.

    floor: one for all of them, or one for each.
    """
    root = np.linalg.cholesky(floor)
    whiten = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whiten @ covariances @ whiten.swapaxes(-1, -2))
    scaled = root @ vectors * np.sqrt(np.maximum(values, 1))[:, None]
    return scaled @ scaled.transpose(0, 2, 1)
