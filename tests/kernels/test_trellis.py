"""Viterbi and forward-backward, against a list of every path."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import softmax

from adapt_tools.io.kaldi.fst import make_arcs
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.kernels import native

FRAMES = 5


@pytest.fixture(params=range(3))
def problem(request):
    rng = np.random.default_rng(request.param)
    arcs = np.array([[0, 0, 0], [0, 1, 1], [0, 2, 2], [1, 1, 1], [1, 2, 0], [2, 0, 1]], np.int32)
    finals = np.array([np.inf, 0.5, 1], np.float32)
    return arcs, rng.random(6, np.float32), finals, rng.normal(size=(FRAMES, 3)).astype(np.float32)


def all_paths(arcs, costs, finals, scores):
    return {
        path: sum(scores[t, arcs[a, 2]] - costs[a] for t, a in enumerate(path))
        - finals[arcs[path[-1], 1]]
        for path in product(range(len(arcs)), repeat=FRAMES)
        if arcs[path[0], 0] == 0 and all(arcs[a, 1] == arcs[b, 0] for a, b in pairwise(path))
    }


def best_path(arcs, costs, finals, scores, beam=100, max_active=100):
    """The arcs' numbers, which the graph has as its words."""
    labels = make_arcs(arcs[:, 2] + 1, 1 + np.arange(len(arcs)), costs, arcs[:, 1])
    columns = np.arange(-1, scores.shape[1], dtype=np.int32)
    search = native.make_search(native.make_graph(0, finals, arcs[:, 0].copy(), labels, columns, 0))
    native.start_search(search, beam, 0.5, 0, max_active, 0)
    if not native.advance_search(search, scores, 1):
        return ()
    data, ids, numbers, *_ = native.finish_search(search)
    lattice = Lattice.from_sorted(data, np.frombuffer(ids, np.int32))
    assert len(lattice.arcs) == lattice.end
    return tuple(lattice.path(np.frombuffer(numbers, np.int32)).words - 1)


def test_best_path(problem):
    paths = all_paths(*problem)
    assert best_path(*problem) == max(paths, key=paths.get)


@pytest.mark.parametrize("limit", [{"beam": 0}, {"max_active": 1}])
def test_the_narrowest_search_is_greedy(problem, limit):
    arcs, costs, finals, scores = problem
    state = 0
    for t, arc in enumerate(best_path(arcs, costs, np.zeros_like(finals), scores, **limit)):
        assert arc == np.where(arcs[:, 0] == state, scores[t, arcs[:, 2]] - costs, -np.inf).argmax()
        state = arcs[arc, 1]
    assert t == FRAMES - 1


def test_a_long_search_with_epsilons_finds_the_best_score():
    """Long enough that dead paths are forgotten on the way."""
    rng = np.random.default_rng(0)
    size, scores = 200, rng.normal(size=(4000, 9)).astype(np.float32)
    emitting = np.column_stack(
        [np.arange(size).repeat(3), *rng.integers(0, [[size], [9]], (2, 600))]
    )
    epsilons = np.array([[state, state + 1, -1] for state in range(size - 1) if state % 3])
    arcs = np.array(
        sorted([*emitting.tolist(), *epsilons.tolist()], key=lambda a: a[::2]), np.int32
    )
    costs, finals = rng.random(len(arcs), np.float32), rng.random(size, np.float32)
    best, silent = np.where(np.arange(size), -np.inf, 0), arcs[:, 2] < 0
    for row in scores:
        before, best = best, np.full(size, -np.inf)
        np.maximum.at(
            best, arcs[~silent, 1], (before[arcs[:, 0]] + row[arcs[:, 2]] - costs)[~silent]
        )
        for _ in range(2):
            np.maximum.at(best, arcs[silent, 1], (best[arcs[:, 0]] - costs)[silent])
    path = np.array(best_path(arcs, costs, finals, scores, max_active=size))
    assert (arcs[path[1:], 0] == arcs[path[:-1], 1]).all() and silent[path].any()
    score = scores[np.arange(4000), arcs[path[~silent[path]], 2]].sum() - costs[path].sum()
    assert score - finals[arcs[path[-1], 1]] == pytest.approx((best - finals).max(), abs=0.01)


def test_arc_posteriors(problem):
    paths = all_paths(*problem)
    expected, found = np.zeros((2, FRAMES, 6))
    for path, weight in zip(paths, softmax(list(paths.values()))):
        expected[np.arange(FRAMES), path] += weight
    entries, weights = np.empty((30, 2), np.int32), np.empty(30, np.float32)
    count = native.arc_posteriors(*problem, 100, 0, entries, weights)
    found[tuple(entries[:count].T)] = weights[:count]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert native.arc_posteriors(*problem, 100, 0, entries[:2], weights[:2]) == count


def test_no_path_and_bad_arcs(problem):
    arcs, costs, finals, scores = problem
    assert best_path(arcs[1:3], costs[1:3], finals, scores) == ()
    with pytest.raises(ValueError, match="out of range"):
        best_path(arcs + 1, costs, finals, scores)
