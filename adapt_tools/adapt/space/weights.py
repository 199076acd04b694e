"""Placing a language, or a speaker, in a space. Equation numbers are as in `space.stats`."""

from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.newton import solve_least_squares
from adapt_tools.adapt.space.stats import ContextStats, GroupedStats
from adapt_tools.arrays import Doubles, sum_by
from adapt_tools.models.model import Model


@dataclass(frozen=True)
class SpaceWeights(Estimator[ContextStats]):
    """Estimates a point in a language space, which is a weight for each cluster.

    threshold: the count that a node of the regression tree needs for weights of its own.
    penalty: the weight of half the sum of the squared weights.
    """

    model: Model
    threshold: float = 100.0
    penalty: float = 0.0
    min_count: float = 0.0

    field = "cat"
    label = "cluster weights"
    has_classes = False
    unadapted = "the bias cluster alone"

    @property
    def kind(self) -> type[ContextStats]:
        return ContextStats

    @property
    def neutral(self) -> Doubles:
        rows = self.model.regression_tree.num_leaves if self.model.regression_tree else 1
        return np.eye(1, 1 + len(self.model.require_space().names)).repeat(rows, 0)

    def objective(self, stats: ContextStats, value: Doubles) -> float:
        groups = GroupedStats(self.model, stats)
        return groups.gain(groups.offsets(self.model.require_space(), value))

    def is_acceptable(self, gain: float) -> bool:
        return gain >= 0 or self.penalty > 0

    def solve(self, stats: ContextStats, start: Doubles) -> tuple[Doubles, str]:
        return self.place(GroupedStats(self.model, stats), start), ""

    def place(self, groups: GroupedStats, start: Doubles) -> Doubles:
        """Solve for the point by eqs. (10) to (12), with gamma entering eq. (11) only once."""
        space, tree = self.model.require_space(), self.model.regression_tree
        point, size = np.resize(start, self.neutral.shape), len(space.names)
        leaves = groups.leaves(space)
        quadratics, linears = np.zeros((len(point), size, size)), np.zeros((len(point), size))
        for index in np.unique(groups.classes):
            in_class = groups.classes == index
            directions = space.means[leaves[in_class].T].reshape(size, -1)
            quadratics[index] = directions * groups.second_order[in_class].ravel() @ directions.T
            linears[index] = directions @ groups.first_order[in_class].ravel()

        covers, nodes = np.ones((1, 1)), np.zeros(1, np.int32)
        if tree:
            counts = sum_by(groups.classes, groups.counts.sum(1).A1, len(point))
            covers = tree.covers
            nodes = tree.classes(covers @ counts > self.threshold)[: len(point)]
        for node in np.unique(nodes):
            quadratic = np.tensordot(covers[node], quadratics, 1) + self.penalty * np.eye(size)
            first = point[nodes == node, 1:].mean(0)
            point[nodes == node, 1:] = solve_least_squares(quadratic, covers[node] @ linears, first)
        return point
