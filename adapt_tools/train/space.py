"""Cluster adaptive training with a tree for each cluster.

Equation numbers are as in `adapt.space.stats`. Each update maximises eq. (2) over some of the
parameters, given the newest values of the rest, so one set of statistics serves them all.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.space.stats import ContextStats, GroupedStats
from adapt_tools.adapt.space.weights import SpaceWeights
from adapt_tools.arrays import Doubles, sum_by, unique_rows
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.stats import axes, total_of
from adapt_tools.models.contexts import drop_neighbours
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.lang import Lang, Root
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space, weights_of
from adapt_tools.train import gmm
from adapt_tools.train.questions import phone_questions
from adapt_tools.train.tree_builder import TreeBuilder, TreeOptions
from adapt_tools.workers import Mapper


@dataclass(frozen=True, eq=False)
class SpaceStats(ContextStats):
    """One language's statistics for training a space.

    transition_counts: the count of each transition-id, from 1.
    """

    loglike: float = axes()
    transition_counts: Doubles = axes("transition-ids")

    @classmethod
    def of_blocks(
        cls, model: Model, language: AdaptedModel, blocks: Iterable[Block], mapper: Mapper = map
    ) -> "SpaceStats | None":
        """Accumulate statistics, with Gaussian posteriors at the language's current point."""

        def of_block(block: Block) -> SpaceStats:
            feats, post = block
            gpost, loglike = language.gaussian_posteriors(feats, model.on_pdfs(post))
            counts = np.bincount(post.ids - 1, post.weights, model.transitions.num_ids)
            stats = ContextStats.accumulate(model.gmms, feats, gpost)
            return cls(**vars(stats), loglike=loglike, transition_counts=counts.astype(float))

        return total_of(mapper(of_block, blocks))

    def flaw_for(self, model: Model) -> str | None:
        sizes = {"transition-ids": model.transitions.num_ids}
        return super().flaw_for(model) or self.size_flaw(model.name, sizes)


class SpaceTrainer:
    """Updates a space and the languages' points in turn, from one set of statistics."""

    def __init__(
        self, model: Model, points: Mapping[str, Doubles], stats: Mapping[str, SpaceStats]
    ) -> None:
        self.model, self.points = model, dict(points)
        self._groups = {
            key: GroupedStats(model, language_stats) for key, language_stats in stats.items()
        }
        self._transition_counts = np.sum(
            [language_stats.transition_counts for language_stats in stats.values()], 0
        )

    @property
    def space(self) -> Space:
        return self.model.require_space()

    def objective(self) -> float:
        """Evaluate eq. (2), without the transitions."""
        return gmm.objective(self.model.gmms, self._moments())

    def build_tree(self, cluster: int, lang: Lang, options: TreeOptions, automatic: bool) -> bool:
        """Rebuild one cluster's tree and its means, by eqs. (13) to (16).

        Each HMM state has a root, so that a leaf can serve many phones, even unseen ones. If no
        language has a weight on the cluster, nothing changes and the result is False.
        """
        space, parts = self.space, []
        for key, groups in self._groups.items():
            point = self.points[key].copy()
            if (weights := weights_of(point, groups.classes)[:, cluster, None]).any():
                point[:, 1 + cluster] = 0
                linear = weights * (
                    groups.first_order - groups.second_order * groups.offsets(space, point)
                )
                quadratic = weights**2 * np.column_stack(
                    [groups.counts.sum(1).A1, groups.second_order]
                )
                parts.append((groups.contexts, np.hstack([quadratic, linear])))
        if not parts:
            return False
        contexts, stats = map(np.concatenate, zip(*parts))
        silence = [phone for row in lang.phone_rows("context_indep") for phone in row]
        contexts, rows = unique_rows(drop_neighbours(contexts, silence))
        stats = sum_by(rows, stats, len(contexts))

        speech = sorted(set(lang.topology.hmm_index) - set(silence))
        roots = [Root(phones, shared=False, split=True) for phones in (silence, speech) if phones]
        questions = phone_questions(lang, contexts, stats, _leaf_objective, automatic)
        builder = TreeBuilder(contexts, stats, _leaf_objective, questions, options)
        tree, leaves = builder.build(lang.topology, roots)
        means = _leaf_means(sum_by(leaves, stats, tree.num_pdfs))
        self.model = self.model._replace(space=space.with_tree(cluster, tree, means))
        return True

    def update_means(self, ridge: float, only: Collection[int] = ()) -> float:
        """Update the means by eq. (6), and return the share of zeros in G.

        All clusters are updated together with the bias cluster, unless `only` lists some.
        """
        from adapt_tools.train.space_means import solve_means

        gmms, space = self.model.gmms, self.space
        clusters = np.arange(len(space.names)).repeat(np.diff(space.starts))
        languages = [(groups, self.points[key]) for key, groups in self._groups.items()]
        free = np.isin(clusters, list(only)) if only else None
        changes = solve_means(self.model, languages, ridge, free)
        self.model = self.model._replace(space=replace(space, means=space.means + changes.leaves))
        if not only:
            self._set_bias(gmms.with_means(gmms.means + changes.bias))
        return changes.sparsity

    def update_bias(self, min_count: float) -> None:
        """Update the bias cluster: its covariances by eq. (8), its weights and its transitions.

        Once the offsets are taken from the frames, this is the update of any GMM-HMM.
        """
        self._set_bias(gmm.update_gmms(self.model.gmms, self._moments(), min_count, prune=False))
        transitions = gmm.update_transitions(self.model.transitions, self._transition_counts)
        self.model = self.model._replace(transitions=transitions)

    def update_points(self, threshold: float) -> None:
        """Update each language's point, by eq. (12)."""
        estimator = SpaceWeights(self.model, threshold)
        for key, groups in self._groups.items():
            old, new = self.points[key], estimator.place(groups, self.points[key])
            # A class that newly shares its parent's weights may have had better ones.
            before, after = (groups.gain(groups.offsets(self.space, point)) for point in (old, new))
            self.points[key] = new if after >= before else old

    def _moments(self) -> Doubles:
        parts = self._groups.items()
        moments = (
            groups.moments(groups.offsets(self.space, self.points[k])) for k, groups in parts
        )
        return sum(moments, np.zeros(1))

    def _set_bias(self, gmms: DiagGmms) -> None:
        self.model = self.model._replace(densities=gmms)
        for groups in self._groups.values():
            groups.refresh(gmms)


def _leaf_means(stats: Doubles) -> Doubles:
    """Eq. (15), from rows of a count, the diagonal of G, and k less the other clusters' terms.

    A leaf that nothing reaches has the mean zero, so its contexts fall back on the bias cluster.
    """
    quadratic, linear = np.split(stats[..., 1:], 2, -1)
    return np.divide(linear, quadratic, out=np.zeros_like(linear), where=quadratic > 0)


def _leaf_objective(stats: Doubles) -> Doubles:
    """Eq. (14)."""
    return (_leaf_means(stats) * np.split(stats[..., 1:], 2, -1)[1]).sum(-1) / 2
