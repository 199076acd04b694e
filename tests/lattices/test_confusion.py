"""Confusion networks and minimum Bayes risk, against expected errors summed over every path."""

from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from adapt_tools.lattices import confusion
from adapt_tools.lattices.consensus import consensus
from adapt_tools.lattices.paths import Scales, best_path, concatenate
from tests.lattices.brute_force import all_paths, edit_distance, listed, sorted_lattice


def true_risk(lattice, words):
    every = all_paths(lattice)
    weights = softmax([-path.cost(1) for path in every])
    return weights @ [edit_distance(path.words, words) for path in every]


def test_the_least_risky_sentence_need_not_be_a_path():
    lattice = listed([(1, 2, 3), (1, 4, 5), (1, 4, 6)], [0.4, 0.3, 0.3])
    found = consensus(lattice, Scales(), True, None)
    every = (words for size in range(5) for words in product(range(1, 7), repeat=size))
    assert tuple(found.words) == (1, 4, 3) == min(every, key=lambda x: true_risk(lattice, x))
    assert found.details[:, 2] == pytest.approx([1, 0.6, 0.4])
    assert found.bins.ids[found.bins.frames == 3].tolist() == [4, 2]
    assert consensus(lattice, Scales(), False, None).words.tolist() == [1, 2, 3]


@pytest.mark.parametrize("seed", range(12))
def test_bins_are_the_word_posteriors_where_sentences_differ_only_by_substitution(seed):
    rng = np.random.default_rng(seed)
    sentences, weights = rng.integers(1, 4, (6, 4)) + 3 * np.arange(4), rng.dirichlet(np.ones(6))
    network = confusion.confusion_network(listed(sentences.tolist(), weights), Scales(), True)
    expected, found = np.zeros((2, 9, 13))
    expected[::2, 0] = 1
    for words, weight in zip(sentences, weights):
        expected[range(1, 9, 2), words] += weight
    found[network.bins.frames, network.bins.ids] = network.bins.weights
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_risk_is_exact_for_separate_paths_and_a_bound_for_any(seed):
    lattice = sorted_lattice(seed, frames=5)
    every = all_paths(lattice)
    separate = listed([(*x.words, 9) for x in every], softmax([-x.cost(1) for x in every]))
    for each in (separate, lattice):
        network = confusion.confusion_network(each, Scales(), True)
        risk, truth = network.matches.risk, true_risk(each, network.words)
        assert truth - 1e-4 <= risk <= truth + (1e-4 if each is separate else 0.3)
        assert risk <= confusion.align(each, Scales(), best_path(each, Scales()).words).risk + 1e-4
        np.testing.assert_allclose(np.bincount(network.bins.frames, network.bins.weights), 1, 1e-5)


def test_a_long_lattice_is_cut_where_all_paths_meet_or_else_pruned(monkeypatch):
    part = listed([(1, 2, 3), (1, 4, 5), (1, 4, 6), (7, 7, 7)], [0.4, 0.3, 0.3, 1e-4])
    monkeypatch.setattr(confusion, "_MOST_CELLS", 120)
    assert consensus(concatenate([part] * 9), Scales(), True, None).words.tolist() == [1, 4, 3] * 9
    monkeypatch.setattr(confusion, "_MOST_CELLS", 90)
    found = consensus(part, Scales(), True, None)
    assert found.words.tolist() == [1, 4, 3] and 7 not in found.bins.ids
