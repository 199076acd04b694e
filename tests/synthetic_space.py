"""A small language space with planted trees, and languages sampled from it."""

from dataclasses import replace

import numpy as np

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.contexts import frame_contexts
from adapt_tools.models.lang import Lang
from adapt_tools.models.space import Space
from adapt_tools.models.tree import PDF_CLASS, Split, Table, Tree
from adapt_tools.train.space import SpaceStats
from tests import synthetic

QUESTIONS = [(1, 2, 3, 4), (2, 4, 6, 8), (1, 2, 7, 8), (3, 4, 5, 6, 7), (5, 6)]
_A, _B, _C = map(frozenset, QUESTIONS[:3])
TREES = {"a": Split(0, _A, 0, 1), "b": Split(2, _B, 0, Split(0, _C, 1, 2)), "c": Split(2, _C, 0, 1)}
POINTS = {name: np.append(1, row)[None] for name, row in zip(TREES, np.eye(3))}


def make_model():
    model = synthetic.make_model(dim=4)
    states = (Table(PDF_CLASS, (3 * p, 3 * p + 1, 3 * p + 2)) for p in range(8))
    trees = tuple(Tree(3, 1, root) for root in TREES.values())
    means = np.random.default_rng(0).normal(0, 0.8, (7, 4))
    space = Space(Tree(3, 1, Table(1, (None, *states))), tuple(TREES), trees, means, 9)
    return model._replace(space=space)


def initial(model):
    """The same bias cluster, with clusters that have not been trained."""
    empty = replace(model.space, names=(), trees=(), means=model.space.means[:0])
    return model._replace(space=empty.with_clusters(TREES))


def write_lang(folder, model):
    (folder / "phones").mkdir(parents=True)
    write_object(str(folder / "topo"), lambda w, t: t.write(w), model.transitions.topology, False)
    write_rows(folder / "phones/sets.int", [[phone] for phone in range(1, 9)])
    write_rows(folder / "phones/extra_questions.int", QUESTIONS)
    write_rows(folder / "phones/context_indep.int", [])
    return Lang(folder)


def offset(model, weights, context):
    """Eq. (1) less the bias, one tree at a time."""
    space = model.space
    leaves = [start + tree.pdf(context) for start, tree in zip(space.starts, space.trees)]
    return weights[1:] @ space.means[leaves]


def sample(model, point, num_frames, rng):
    feats, ids = synthetic.sample(model, num_frames, rng)
    contexts = frame_contexts(model.transitions, ids)
    feats += np.array([offset(model, point[0], context) for context in contexts.tolist()])
    return Block(feats, Posteriors.from_alignment(ids)._replace(contexts=contexts))


def accumulate(model, points, blocks):
    def of(key):
        language = AdaptedModel(model, model.pdf_classes(()), Adaptation(cat=points[key]))
        return SpaceStats.of_blocks(model, language, [blocks[key]])

    return {key: of(key) for key in blocks}
