"""Cluster weighting: a speaker's means are a weighted sum of the clusters'.

Equation numbers are as in `means.stats`. A row of weights is [w_0, lambda_1 ... lambda_K, b], for
the mean w_0 mu + sum_k lambda_k mu^k + b. CW has w_0 = 0 and b = 0; CWB has weights that
add up to 1.
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.mean_transforms import transform_means, weights_as_transforms
from adapt_tools.adapt.means.stats import MeanStats
from adapt_tools.adapt.newton import solve_least_squares
from adapt_tools.arrays import Doubles, Reals, with_ones
from adapt_tools.models.model import Model


def weight_equations(
    counts: Doubles, residuals: Doubles, precisions: Reals, directions: Doubles
) -> tuple[Doubles, Doubles]:
    """Form G and k of eq. (5), the equations for weights on `directions` and then a bias.

    residuals: d_m - c_m times the mean at zero weights, (Gaussians, dim), as are the precisions.
    directions: M_m, shape (weights, Gaussians, dim).
    """
    size, scales = len(directions), counts[:, None] * precisions
    flat, scaled = directions.reshape(size, -1), directions * scales
    first_order, quadratic = (
        residuals * precisions,
        np.diag(np.append(np.zeros(size), scales.sum(0))),
    )
    quadratic[:size, :size] = scaled.reshape(size, -1) @ flat.T
    quadratic[:size, size:] = np.ones(len(counts)) @ scaled
    quadratic[size:, :size] = quadratic[:size, size:].T
    return quadratic, np.append(flat @ first_order.ravel(), first_order.sum(0))


@dataclass(frozen=True)
class ClusterWeights(Estimator[MeanStats]):
    """Estimates a speaker's weights on the clusters, without a bias (CW) or with one (CWB).

    threshold: t_c, the count that a node of the regression tree needs for weights of its own.
    beta1, beta2: twice the weights of the penalties. For CW these are on (sum lambda - 1)^2 and
        |lambda|^2, and for CWB on |lambda|^2 and |b|^2.
    """

    model: Model
    form: str = "cw"
    threshold: float = 100.0
    beta1: float = 0.0
    beta2: float = 0.0
    min_count: float = 0.0

    field = "cat"
    label = "cluster weights"
    has_classes = False
    unadapted = "the unadapted model"

    def __post_init__(self) -> None:
        self.model.require_clusters()

    @property
    def kind(self) -> type[MeanStats]:
        return MeanStats

    @property
    def neutral(self) -> Doubles:
        clusters, tree = self.model.require_clusters()
        return np.eye(1, 1 + len(clusters.mllr) + self.model.dim).repeat(tree.num_leaves, 0)

    def objective(self, stats: MeanStats, value: Doubles) -> float:
        """Evaluate the auxiliary function, without the penalties."""
        (clusters, tree), gmms = self.model.require_clusters(), self.model.gmms
        transforms = weights_as_transforms(value, clusters.mllr[:, : tree.num_leaves])
        return stats.objective(gmms, transform_means(gmms, tree, transforms, stats.gaussians))

    def is_acceptable(self, gain: float) -> bool:
        return True  # CW cannot express the unadapted model, so it may well lose.

    def solve(self, stats: MeanStats, start: Doubles) -> tuple[Doubles, str]:
        return self.for_nodes(stats)[: len(start)], ""

    def for_nodes(self, stats: MeanStats) -> Doubles:
        """Estimate a row of weights for each node of the tree, from the data of its class."""
        (clusters, tree), gmms = self.model.require_clusters(), self.model.gmms
        size, seen, with_bias = len(clusters.mllr), stats.gaussians, self.form == "cwb"
        means, precisions = gmms.means[seen], gmms.precisions[seen]
        residuals = stats.sums - with_bias * stats.counts[:, None] * means
        inputs, equations = with_ones(means), []
        for leaf, rows in enumerate(tree.by_leaf(seen)):
            directions = inputs[rows] @ clusters.mllr[:, leaf].transpose(0, 2, 1)
            if with_bias:
                directions -= means[rows]
            leaf_stats = stats.counts[rows], residuals[rows], precisions[rows]
            equations.append(weight_equations(*leaf_stats, directions))
        quadratics, linears = (np.array(terms) for terms in zip(*equations))

        classes = tree.classes(tree.totals(seen, stats.counts) > self.threshold)
        weights = np.zeros((len(classes), 1 + size + gmms.dim))
        for node in np.unique(classes):
            quadratic, linear = (
                np.tensordot(tree.covers[node], x, 1) for x in (quadratics, linears)
            )
            if with_bias:
                quadratic += np.diag([self.beta1] * size + [self.beta2] * gmms.dim)
                found = solve_least_squares(quadratic, linear, np.zeros_like(linear))
                weights[node] = np.append(1 - found[:size].sum(), found)
            else:
                quadratic = quadratic[:size, :size] + self.beta1 + self.beta2 * np.eye(size)
                found = solve_least_squares(
                    quadratic, linear[:size] + self.beta1, np.full(size, 1 / size)
                )
                weights[node, 1 : 1 + size] = found
        return weights[classes]
