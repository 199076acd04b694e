"""The tree and the model that training starts from: flat monophones, or tied triphones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, sum_by
from adapt_tools.errors import AdaptError
from adapt_tools.models.clustering import gaussian_criterion, moments_of
from adapt_tools.models.contexts import CENTRE
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree
from adapt_tools.train.gmm import single_gaussians, variance_floor
from adapt_tools.train.questions import phone_questions
from adapt_tools.train.tree_builder import TreeBuilder, TreeOptions, monophone_tree
from adapt_tools.train.tree_stats import TreeStats

FLAT_START_UTTERANCES = 10  # Only the first update's unseen pdfs keep their Gaussian.


def flat_start(lang: Lang, utterances: Sequence[Floats]) -> tuple[Tree, Model]:
    """Make monophones in which every pdf is the Gaussian of these utterances' frames."""
    moments = moments_of(np.concatenate(utterances)).sum(0)
    tree = monophone_tree(lang.topology, lang.phone_sets)
    gmms = single_gaussians(np.tile(moments, (tree.num_pdfs, 1)))
    return tree, Model(tree.transitions(lang.topology), gmms)


class Triphones(NamedTuple):
    """A new decision tree, and a model with one Gaussian for each of its leaves.

    gain: in log-likelihood, over one Gaussian for all frames.
    seen: the phones that had frames.
    """

    tree: Tree
    model: Model
    gain: float
    seen: set[int]


def tie_triphones(
    lang: Lang, stats: TreeStats, options: TreeOptions, automatic_questions: bool = True
) -> Triphones:
    """Build a tree as Kaldi's cluster-phones, build-tree and gmm-init-model do together."""
    contexts, moments = stats.contexts.astype(np.int32), stats.moments
    seen = set(contexts[:, CENTRE].tolist())
    if unknown := seen - set(lang.topology.hmm_index):
        raise AdaptError(f"The statistics have phone {min(unknown)}, which {lang.path} lacks.")
    criterion = gaussian_criterion(variance_floor(moments))
    questions = phone_questions(lang, contexts, moments, criterion, automatic_questions)
    builder = TreeBuilder(contexts, moments, criterion, questions, options)
    tree, pdfs = builder.build(lang.topology, lang.roots)
    leaves = sum_by(pdfs, moments, tree.num_pdfs)
    model = Model(tree.transitions(lang.topology), single_gaussians(leaves))
    gain = criterion(leaves).sum() - criterion(leaves.sum(0))
    return Triphones(tree, model, float(gain), seen)
