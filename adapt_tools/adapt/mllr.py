"""MLLR of a GMM's means, plain or with a prior. Equation numbers are as in `mean_stats`.

The result has a transform for each leaf of the regression tree: that of the first node above it
with enough data. A node's transform is estimated from all the Gaussians under it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.adapt.cluster_weights import ClusterWeights, as_transforms
from adapt_tools.adapt.cmllr import SIMPLER, describe_fallback, free_elements
from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.mean_stats import MeanStats, transform_means
from adapt_tools.adapt.penalties import cluster_precisions
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Ints, Reals, packed_squares, unpack, with_ones
from adapt_tools.kernels import native
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import RegressionTree

_SEEN = 0.1  # The count from which a Gaussian helps to determine a transform.


@dataclass(frozen=True)
class Mllr(Estimator[MeanStats]):
    """threshold: t_c.

    discount: DLLR's lambda, the weight of the data against what the model itself would produce.
    prior: for MAPLR, the weights that give its mean. beta: the weight of that prior.
    """

    model: Model
    form: str = "full"
    blocks: tuple[int, ...] = ()
    threshold: float = 800.0
    discount: float = 1.0
    prior: ClusterWeights | None = None
    beta: float = 50.0
    min_count: float = 0.0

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
        """The model's, or one of a single class."""
        gmms, zeros = self.model.gmms, np.zeros(len(self.model.gmms.weights), np.int32)
        return self.model.tree or RegressionTree(zeros, zeros[:0], gmms.weights, gmms.sizes)

    @property
    def neutral(self) -> Doubles:
        return np.tile(identity(self.model.dim), (self.tree.num_leaves, 1))

    def objective(self, stats: MeanStats, value: Doubles) -> float:
        """Without the prior."""
        gmms = self.model.gmms
        transforms = value.reshape(-1, gmms.dim, gmms.dim + 1)
        return stats.objective(gmms, transform_means(gmms, self.tree, transforms, stats.gaussians))

    def is_acceptable(self, gain: float) -> bool:
        return True  # A prior, or a parent's transform, may cost a little likelihood.

    def solve(self, stats: MeanStats, start: Doubles) -> tuple[Doubles, str]:
        transforms, instead = self.for_nodes(stats, self.tree.num_leaves)
        return np.concatenate(transforms), instead

    def for_nodes(self, stats: MeanStats, count: int) -> tuple[Doubles, str]:
        """The transforms of the first `count` nodes, and how the form was simplified."""
        tree, gmms, seen = self.tree, self.model.gmms, stats.gaussians
        counts, variety = tree.totals(seen, np.column_stack([stats.counts, stats.counts > _SEEN])).T
        if self.discount < 1 or (self.prior and self.beta):
            variety[:] = np.inf
        form = self.form
        while variety[-1] < (free := free_elements(form, gmms.dim, self.blocks)).sum(1).max():
            form = SIMPLER[form]
        classes = tree.classes((counts > self.threshold) & (variety >= free.sum(1).max()))[:count]
        nodes, places = np.unique(classes, return_inverse=True)

        pulls = stats.sums * gmms.precisions[seen]
        inputs = with_ones(gmms.means[seen])
        linears = np.array([pulls[rows].T @ inputs[rows] for rows in tree.by_leaf(seen)])
        linears = np.tensordot(tree.covers[nodes], linears, 1)
        quadratics = np.tensordot(tree.covers[nodes], self._quadratics(seen, stats.counts), 1)
        transforms = np.tile(identity(gmms.dim), (len(nodes), 1, 1))
        stiffness = np.where(free, np.zeros_like(linears), np.inf)
        if self.prior:
            clusters = self.model.require_clusters()[0].mllr[:, nodes]
            transforms = as_transforms(self.prior.for_nodes(stats)[nodes], clusters).copy()
            stiffness += self.beta * cluster_precisions(clusters, transforms, gmms)
        if self.discount < 1:
            scales = (1 / self.discount - 1) * counts[nodes, None, None]
            quadratics += scales * self._typical[0][nodes]
            linears += scales * self._typical[1][nodes]
        arrays = quadratics, linears, stiffness, transforms
        native.solve_rows(*(array.reshape(-1, array.shape[2]) for array in arrays))
        return transforms[places], describe_fallback(self.form, form)

    def _quadratics(self, gaussians: Ints, counts: Reals) -> Doubles:
        """Each leaf's G_i, packed: (leaves, dim, pairs)."""
        gmms = self.model.gmms
        scales, inputs = (
            counts[:, None] * gmms.precisions[gaussians],
            with_ones(gmms.means[gaussians]),
        )
        order = np.concatenate(rows := self.tree.by_leaf(gaussians))
        bounds = np.cumsum([len(own) for own in rows[:-1]], dtype=np.intp)
        parts = (np.split(x, bounds) for x in (scales[order], packed_squares(inputs[order])))
        quadratics = np.empty((len(rows), gmms.dim, (gmms.dim + 1) * (gmms.dim + 2) // 2))
        for own, squares, quadratic in zip(*parts, quadratics):
            np.matmul(own.T, squares, out=quadratic)
        return quadratics

    @cached_property
    def _typical(self) -> tuple[Doubles, Doubles]:
        """Each node's packed G_i and its z_i, for one frame of the model's own."""
        everything, counts = np.arange(len(self.tree.leaves), dtype=np.int32), self.tree.counts
        totals = np.tensordot(self.tree.covers, self._quadratics(everything, counts), 1)
        quadratics = totals / self.tree.totals(everything, counts)[:, None, None]
        return quadratics, np.array([np.einsum("iij->ij", unpack(g)[:, :-1]) for g in quadratics])
