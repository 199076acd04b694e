"""Viterbi and forward-backward, against a list of every path."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import softmax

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


def test_best_path(problem):
    paths, path = all_paths(*problem), np.empty(FRAMES, np.int32)
    assert native.best_path(*problem, 100, path) == pytest.approx(max(paths.values()), abs=1e-5)
    assert tuple(path) == max(paths, key=paths.get)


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
    path = np.empty(FRAMES, np.int32)
    assert native.best_path(arcs, costs, finals + np.inf, scores, 100, path) == -np.inf
    with pytest.raises(ValueError, match="out of range"):
        native.best_path(arcs + 1, costs, finals, scores, 100, path)
