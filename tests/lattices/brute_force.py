"""Small random lattices, and every path of a lattice."""

from typing import NamedTuple

import numpy as np
import pytest

from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.lattices.paths import checked


class Path(NamedTuple):
    words: tuple
    ids: tuple
    graph: float
    acoustic: float

    def cost(self, scale):
        return self.graph + scale * self.acoustic


def all_paths(lattice):
    """It need not be sorted."""
    leaving = {}
    for arc in lattice.arcs.tolist():
        leaving.setdefault(arc[0], []).append(arc[1:])
    ids, found, partial = lattice.ids.tolist(), [], [(lattice.start, Path((), (), 0.0, 0.0))]
    while partial:
        state, path = partial.pop()
        if state == lattice.end:
            found.append(path)
        for target, word, first, length, graph, acoustic in leaving.get(state, ()):
            labels = path.words + (word,) * (word > 0), (*path.ids, *ids[first : first + length])
            partial.append((target, Path(*labels, path.graph + graph, path.acoustic + acoustic)))
    return sorted(found)


def best_by(paths, key, scale):
    """The best of the paths that share a key, for each key."""
    return {key(path): path for path in sorted(paths, key=lambda path: -path.cost(scale))}


def assert_same_paths(found, expected, tolerance=1e-4):
    found, expected = sorted(found), sorted(expected)
    assert expected and [path[:2] for path in found] == [path[:2] for path in expected]
    costs = [np.array([path[2:] for path in paths]) for paths in (found, expected)]
    assert costs[0] == pytest.approx(costs[1], abs=tolerance)


def random_lattice(seed, frames=6, width=3, words=3, ids=5):
    """With an arc for each frame, arcs that take none, and states in no useful order."""
    rng = np.random.default_rng(seed)
    end = (frames + 1) * width
    names = [*rng.permutation(end).tolist(), end]
    steps = []
    for state in range(end):
        frame, place = divmod(state, width)
        if frame == frames:
            steps.append((state, end, 0))
        else:
            steps += [(state, (frame + 1) * width + k, 1) for k in rng.integers(width, size=2)]
        if place + 1 < width and rng.random() < 0.3:
            steps.append((state, state + 1, 0))
    arcs = np.zeros(len(steps), LATTICE_ARC)
    for number, (source, target, length) in enumerate(sorted(steps, key=lambda x: names[x[0]])):
        word = rng.integers(1, words + 1) * (rng.random() < 0.4 and target < end)
        arcs[number] = names[source], names[target], word, number, length, *rng.random(2) * (2, 4)
    return Lattice(names[0], end, arcs, rng.integers(1, ids + 1, len(arcs), np.int32), False)


def sorted_lattice(seed, **sizes):
    return checked(random_lattice(seed, **sizes))


def listed(sentences, probabilities):
    """A lattice whose paths share no state. On such a one, the recursion is exact."""
    rows, end = [], 1 + sum(map(len, sentences))
    numbers = iter(range(1, end))
    for words, probability in zip(sentences, probabilities):
        states = [0, *(next(numbers) for _ in words), end]
        for k, word in enumerate([*words, 0]):
            rows.append((*states[k : k + 2], word, 0, 0, -np.log(probability) * (k == 0), 0))
    return checked(Lattice(0, end, np.array(rows, LATTICE_ARC), np.zeros(0, np.int32)))


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for count, word in enumerate(first, 1):
        diagonal, row[0] = row[0], count
        for k, other in enumerate(second, 1):
            diagonal, row[k] = row[k], min(diagonal + (word != other), row[k] + 1, row[k - 1] + 1)
    return row[-1]
