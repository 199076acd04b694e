"""Applying MLLR transforms or cluster weights to the means of a GMM."""

import numpy as np

from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Ints, Reals, with_ones
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.regression_tree import RegressionTree


def transform_means(
    gmms: DiagGmms, tree: RegressionTree | None, transforms: Reals, gaussians: Ints | None = None
) -> Doubles:
    """Apply MLLR to the means of the given Gaussians, by default all.

    transforms: shape (1 or leaves, dim, dim + 1).
    """
    if gaussians is None:
        gaussians = np.arange(len(gmms.weights), dtype=np.int32)
    inputs = with_ones(gmms.means[gaussians])
    if tree is None or len(transforms) == 1:
        return inputs @ transforms[0].T
    means = np.empty((len(inputs), gmms.dim))
    for rows, transform in zip(tree.by_leaf(gaussians), transforms):
        means[rows] = inputs[rows] @ transform.T
    return means


def weights_as_transforms(weights: Reals, clusters: Reals) -> Doubles:
    """Convert cluster weights into the MLLR transforms that have the same effect.

    weights: one row, or a row for each node.
    clusters: the clusters' transforms, shape (clusters, nodes, dim, dim + 1).
    """
    size, _, dim, _ = clusters.shape
    weights = np.resize(weights, (clusters.shape[1], weights.shape[1]))
    transforms = np.einsum("rk,krij->rij", weights[:, 1 : 1 + size], clusters)
    transforms += weights[:, 0, None, None] * identity(dim)
    transforms[..., -1] += weights[:, 1 + size :]
    return transforms
