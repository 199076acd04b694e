from itertools import combinations, product

import numpy as np
import pytest

from adapt_tools.models.clustering import gaussian_criterion, merges, moments_of
from adapt_tools.models.lang import Root
from adapt_tools.train.questions import automatic_questions
from adapt_tools.train.tree_builder import TreeBuilder, TreeOptions
from tests import synthetic

PHONES = range(1, 7)
GAUSSIAN = gaussian_criterion(1e-3)


def planted(left, centre, right, state):
    """Phones 1 to 3 are alike, and so are 4 to 6. Only the outer states feel a neighbour."""
    return centre, state, (left < 4, False, right < 4)[state]


def sample_stats():
    rng = np.random.default_rng(0)
    contexts = np.array(list(product(PHONES, PHONES, PHONES, range(3))), np.int32)
    means = [[c + 9 * (c < 4), 4 * s, 3 * side] for c, s, side in (planted(*c) for c in contexts)]
    return contexts, np.array([moments_of(rng.normal(m, 1, (30, 3))).sum(0) for m in means])


def by_means(stats):
    """Another criterion: squared error about the mean."""
    return (stats[..., 1:4] ** 2).sum(-1) / np.maximum(stats[..., 0], 1) / 2


@pytest.mark.parametrize("criterion", [GAUSSIAN, by_means])
@pytest.mark.parametrize("shared", [True, False])
def test_a_planted_tree_is_recovered(criterion, shared):
    contexts, stats = sample_stats()
    questions = automatic_questions(contexts, stats, [[p] for p in PHONES], criterion)
    builder = TreeBuilder(contexts, stats, criterion, questions, TreeOptions(1000, min_gain=50))
    topology = synthetic.make_model(num_phones=6).transitions.topology
    tree, pdfs = builder.build(topology, [Root([p], shared, True) for p in PHONES])
    truth = [planted(*context) for context in contexts.tolist()]
    assert len(set(zip(truth, pdfs))) == len(set(truth)) == tree.num_pdfs == 30
    assert [tree.pdf(context) for context in contexts.tolist()] == pdfs.tolist()


def test_the_limit_on_leaves_and_roots_that_do_not_split():
    contexts, stats = sample_stats()
    builder = TreeBuilder(contexts, stats, GAUSSIAN, [[1, 2, 3]], TreeOptions(12, merge=False))
    topology = synthetic.make_model(num_phones=6).transitions.topology
    tree, _ = builder.build(topology, [Root([p], True, p > 1) for p in PHONES])
    assert tree.num_pdfs == 12 and len(tree.possible_pdfs({1: 1})) == 1


def test_merges_are_those_of_an_exhaustive_search():
    rng = np.random.default_rng(0)
    stats = np.array(
        [moments_of(rng.normal(m, 1, (9, 2))).sum(0) for m in rng.normal(0, 2, (25, 2))]
    )
    left = dict(enumerate(stats))

    def loss(pair):
        one, other = (left[index] for index in pair)
        return GAUSSIAN(one) + GAUSSIAN(other) - GAUSSIAN(one + other)

    for kept, gone, found in merges(stats, GAUSSIAN):
        assert (kept, gone) == min(combinations(sorted(left), 2), key=loss)
        assert found == pytest.approx(loss((kept, gone)), rel=1e-5)
        left[kept] = left[kept] + left.pop(gone)
    assert len(left) == 1
