"""Regression trees and speaker clusters, for rapid adaptation."""

from collections.abc import Iterable

import numpy as np

from adapt_tools.adapt.means.stats import MeanStats
from adapt_tools.arrays import Doubles, Ints, Reals, sum_by
from adapt_tools.models.clustering import gaussian_criterion, merges
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.train.gaussian_clusters import MOST_TO_MERGE, cluster_gaussians, expected_moments
from adapt_tools.train.gmm import variance_floor

_SMOOTHING = 10.0  # Frames of the average speaker, in each state of each speaker.
_RESTARTS = 20


def build_regression_tree(
    gmms: DiagGmms, pdf_counts: Reals, num_leaves: int, most_to_merge: int = MOST_TO_MERGE
) -> RegressionTree:
    """Cluster the Gaussians into leaves, and go on merging those that are most alike."""
    moments = expected_moments(gmms, pdf_counts)
    leaves = cluster_gaussians(moments, num_leaves, most_to_merge)
    size = int(leaves.max()) + 1
    nodes, parents = np.arange(size), np.zeros(2 * size - 2, np.int32)
    steps = merges(sum_by(leaves, moments, size), gaussian_criterion(variance_floor(moments)))
    for parent, (kept, gone, _) in enumerate(steps, size):
        parents[nodes[[kept, gone]]] = nodes[kept] = parent
    return RegressionTree(leaves, parents, moments[:, 0], gmms.sizes)


def describe_speakers(model: Model, speakers: Iterable[MeanStats]) -> Doubles:
    """Make a vector for each speaker: the mean in every monophone state, in standard deviations."""
    gmms, (phones, states, pdfs) = model.gmms, model.transitions.states[::-1, :3].T
    owners = np.zeros(gmms.num_pdfs, np.intp)
    owners[pdfs] = phones * (states.max() + 1) + states  # A pdf's first use counts.
    names, owners = np.unique(owners.repeat(gmms.sizes), return_inverse=True)
    sums = np.array(
        [
            sum_by(owners[s.gaussians], np.column_stack([s.sums, s.counts]), len(names))
            for s in speakers
        ]
    )
    total = sums.sum(0) + 1e-10
    sums += _SMOOTHING * total / total[:, -1:]
    scales = np.sqrt(total[:, -1:] / total[:, -1].sum() * gmms.precisions.mean(0))
    return (sums[..., :-1] / sums[..., -1:] * scales).reshape(len(sums), -1)


def k_means(points: Doubles, size: int) -> Ints:
    """Cluster the points, by the best of several seeded runs. Empty clusters are dropped."""
    from scipy.cluster.vq import kmeans, vq

    # With no more dimensions than points, the distances are the same and the runs are quick.
    left, values, _ = np.linalg.svd(points - points.mean(0), full_matrices=False)
    centres, _ = kmeans(left * values, size, _RESTARTS, seed=0)
    return np.unique(vq(left * values, centres)[0], return_inverse=True)[1].astype(np.int32)
