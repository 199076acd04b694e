"""Clustering the Gaussians of a GMM-HMM, for a UBM or a regression tree."""

from itertools import islice

import numpy as np

from adapt_tools.arrays import Doubles, Ints, Reals, sum_by
from adapt_tools.models.clustering import gaussian_criterion, gaussians_from, merges
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.train.gmm import variance_floor

MOST_TO_MERGE = 2000  # Merging takes the square of this in time and memory.
_REFINEMENTS = 3


def expected_moments(gmms: DiagGmms, pdf_counts: Reals) -> Doubles:
    """Compute the sums of [1, x, x**2] that each Gaussian would have, given the pdfs' counts."""
    counts = np.maximum(pdf_counts.astype(np.float64).repeat(gmms.sizes) * gmms.weights, 1e-6)
    ones = np.ones(len(counts))
    return counts[:, None] * np.column_stack([ones, gmms.means, gmms.means**2 + gmms.variances])


def cluster_gaussians(moments: Doubles, size: int, most_to_merge: int = MOST_TO_MERGE) -> Ints:
    """Assign each row to one of at most `size` clusters, by bottom-up merges and some k-means."""
    heaviest = np.argsort(-moments[:, 0], kind="stable")[: max(most_to_merge, size)]
    labels = _nearest(moments, moments[heaviest])
    clusters = sum_by(labels, moments, labels.max() + 1)
    steps = merges(clusters, gaussian_criterion(variance_floor(moments)))
    for kept, gone, _ in islice(steps, max(len(clusters) - size, 0)):
        labels[labels == gone] = kept
    labels = _renumbered(labels)
    for _ in range(_REFINEMENTS):
        refined = _nearest(moments, sum_by(labels, moments, labels.max() + 1))
        if refined.max() == labels.max():
            labels = refined
    return labels


def _nearest(moments: Doubles, clusters: Doubles) -> Ints:
    """The cluster under which each row is likeliest."""
    _, means, variances = gaussians_from(clusters)
    constants = -(np.log(variances) + means * means / variances).sum(1) / 2
    natural_params = np.column_stack([constants, means / variances, -0.5 / variances])
    parts = np.array_split(moments, len(moments) // 1000 + 1)
    return _renumbered(np.concatenate([(part @ natural_params.T).argmax(1) for part in parts]))


def _renumbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)
