"""MLLR of a GMM's means, plain or with a prior. Equation numbers are as in `means.stats`.

The result has a transform for each leaf of the regression tree: that of the first node above it
with enough data. A node's transform is estimated from all the Gaussians under it. With a tree prior
there is no such threshold: every node has a transform, which is held near its parent's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.adapt.cmllr.estimator import SIMPLER, describe_fallback, free_elements
from adapt_tools.adapt.cmllr.penalties import cluster_precisions
from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.mean_transforms import transform_means, weights_as_transforms
from adapt_tools.adapt.means.cluster_weights import ClusterWeights
from adapt_tools.adapt.means.stats import MeanStats
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Ints, Reals, packed_squares, unpack, with_ones
from adapt_tools.kernels import native
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import RegressionTree

_SEEN = 0.1  # The count from which a Gaussian helps to determine a transform.


@dataclass(frozen=True)
class Mllr(Estimator[MeanStats]):
    """Estimates MLLR transforms of a GMM's means, plain or as DLLR or MAPLR.

    threshold: t_c, the count that a node of the regression tree needs for a transform of its own.
    discount: DLLR's lambda, the weight of the data against what the model itself would produce.
    prior: for MAPLR, the estimator of the cluster weights that give the prior's mean.
    beta: the weight of that prior.
    tree_prior: if positive, the weight in frames of each node's prior, which is its parent's
        transform. It takes the place of the threshold, the discount and MAPLR's prior.
    """

    model: Model
    form: str = "full"
    blocks: tuple[int, ...] = ()
    threshold: float = 800.0
    discount: float = 1.0
    prior: ClusterWeights | None = None
    beta: float = 50.0
    min_count: float = 0.0
    tree_prior: float = 0.0

    field = "mllr"
    label = "MLLR"
    has_classes = False

    def __post_init__(self) -> None:
        free_elements(self.form, self.model.gmms.dim, self.blocks)

    @property
    def kind(self) -> type[MeanStats]:
        return MeanStats

    @cached_property
    def tree(self) -> RegressionTree:
        """The model's regression tree, or else a tree of a single class."""
        gmms, zeros = self.model.gmms, np.zeros(len(self.model.gmms.weights), np.int32)
        return self.model.regression_tree or RegressionTree(
            zeros, zeros[:0], gmms.weights, gmms.sizes
        )

    @property
    def neutral(self) -> Doubles:
        return np.tile(identity(self.model.dim), (self.tree.num_leaves, 1))

    def objective(self, stats: MeanStats, value: Doubles) -> float:
        """Evaluate the auxiliary function, without the prior."""
        gmms = self.model.gmms
        transforms = value.reshape(-1, gmms.dim, gmms.dim + 1)
        return stats.objective(gmms, transform_means(gmms, self.tree, transforms, stats.gaussians))

    def is_acceptable(self, gain: float) -> bool:
        return True  # A prior, or a parent's transform, may cost a little likelihood.

    def solve(self, stats: MeanStats, start: Doubles) -> tuple[Doubles, str]:
        if self.tree_prior:
            return np.concatenate(self._down_the_tree(stats)[: self.tree.num_leaves]), ""
        transforms, instead = self.for_nodes(stats, self.tree.num_leaves)
        return np.concatenate(transforms), instead

    def _down_the_tree(self, stats: MeanStats) -> Doubles:
        """Estimate every node's transform, from the root down: (nodes, dim, dim + 1).

        The prior is `tree_prior` frames of the node's own Gaussians, which lie where the parent's
        transform puts them. The root's parent is the identity. With H_i the G_i of those frames,
        row i solves (G_i + H_i) w = z_i + H_i w_parent.
        """
        tree, dim = self.tree, self.model.dim
        quadratics = tree.sum_over_leaves(self._quadratics(stats.gaussians, stats.counts))
        linears = tree.sum_over_leaves(self._linears(stats))
        stiffness = np.where(free_elements(self.form, dim, self.blocks), 0.0, np.inf)
        transforms = np.empty_like(linears)
        for node in range(tree.root, -1, -1):
            parent = identity(dim) if node == tree.root else transforms[tree.parents[node]]
            slope = linears[node] - (unpack(quadratics[node]) @ parent[..., None])[..., 0]
            curvature = quadratics[node] + self.tree_prior * self._typical[0][node]
            step = np.zeros_like(parent)
            native.solve_rows(curvature, slope, stiffness, step)
            transforms[node] = parent + step
        return transforms

    def for_nodes(self, stats: MeanStats, count: int) -> tuple[Doubles, str]:
        """Estimate the transforms of the first `count` nodes, and word any fallback."""
        tree, gmms, seen = self.tree, self.model.gmms, stats.gaussians
        counts, num_seen = tree.totals(
            seen, np.column_stack([stats.counts, stats.counts > _SEEN])
        ).T
        if self.discount < 1 or (self.prior and self.beta):
            num_seen[:] = np.inf
        form = self.form
        while num_seen[-1] < (free := free_elements(form, gmms.dim, self.blocks)).sum(1).max():
            form = SIMPLER[form]
        classes = tree.classes((counts > self.threshold) & (num_seen >= free.sum(1).max()))[:count]
        nodes, places = np.unique(classes, return_inverse=True)

        linears = np.tensordot(tree.covers[nodes], self._linears(stats), 1)
        quadratics = np.tensordot(tree.covers[nodes], self._quadratics(seen, stats.counts), 1)
        transforms = np.tile(identity(gmms.dim), (len(nodes), 1, 1))
        stiffness = np.where(free, 0.0, np.inf)
        if self.prior:
            # Leaves that share a class share its statistics, but each has a prior of its own: the
            # transform that the cluster weights give it.
            linears, quadratics, places = linears[places], quadratics[places], np.arange(count)
            clusters = self.model.require_clusters()[0].mllr[:, :count]
            transforms = weights_as_transforms(self.prior.for_nodes(stats)[:count], clusters).copy()
            stiffness = stiffness + self.beta * cluster_precisions(clusters, transforms, gmms)
        if self.discount < 1:
            scales = (1 / self.discount - 1) * counts[nodes, None, None]
            quadratics += scales * self._typical[0][nodes]
            linears += scales * self._typical[1][nodes]
        arrays = quadratics, linears, stiffness + np.zeros_like(linears), transforms
        native.solve_rows(*(array.reshape(-1, array.shape[2]) for array in arrays))
        return transforms[places], describe_fallback(self.form, form)

    def _linears(self, stats: MeanStats) -> Doubles:
        """Each leaf's z_i: (leaves, dim, dim + 1)."""
        gmms, seen = self.model.gmms, stats.gaussians
        scaled, inputs = stats.sums * gmms.precisions[seen], with_ones(gmms.means[seen])
        return np.array([scaled[rows].T @ inputs[rows] for rows in self.tree.by_leaf(seen)])

    def _quadratics(self, gaussians: Ints, counts: Reals) -> Doubles:
        """Each leaf's G_i, packed: (leaves, dim, pairs)."""
        gmms, leaves = self.model.gmms, self.tree.by_leaf(gaussians)
        scales = counts[:, None] * gmms.precisions[gaussians]
        inputs = with_ones(gmms.means[gaussians])
        quadratics = np.empty((len(leaves), gmms.dim, (gmms.dim + 1) * (gmms.dim + 2) // 2))
        for rows, quadratic in zip(leaves, quadratics):
            np.matmul(scales[rows].T, packed_squares(inputs[rows]), out=quadratic)
        return quadratics

    @cached_property
    def _typical(self) -> tuple[Doubles, Doubles]:
        """Each node's packed G_i and its z_i, for one frame of the model's own."""
        everything, counts = np.arange(len(self.tree.leaves), dtype=np.int32), self.tree.counts
        totals = np.tensordot(self.tree.covers, self._quadratics(everything, counts), 1)
        quadratics = totals / self.tree.totals(everything, counts)[:, None, None]
        return quadratics, np.array([np.einsum("iij->ij", unpack(g)[:, :-1]) for g in quadratics])
