"""Confusion networks, and the hypothesis with the least expected number of word errors.

The method is that of Xu, Povey, Mangu and Zhu (2011). A hypothesis is given an empty place before
and after each word. The lattice is aligned to those places, each place takes its likeliest word,
and that is repeated until nothing changes. No round can raise the expected number of errors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.lattices.paths import Scales, best_path, prune, state_costs

_MOST_ROUNDS = 100
_MOST_CELLS = 4_000_000  # States times places. The recursion needs 16 bytes for each.


class Matches(NamedTuple):
    """Records how a lattice's words align to a hypothesis.

    With probability `weights[k]`, the word of arc `arcs[k]` takes place `places[k]`. Word n of the
    hypothesis is in place 2 n + 1.

    risk: the expected number of errors.
    """

    risk: float
    places: Ints
    arcs: Ints
    weights: Doubles


class ConfusionNetwork(NamedTuple):
    """A hypothesis, how the lattice aligns to it, and the alternatives to its words.

    bins: posteriors with a frame for each place, the likeliest first. Word 0 is no word.
    """

    words: Ints
    matches: Matches
    bins: Posteriors


def align(lattice: Lattice, scales: Scales, words: Ints) -> Matches:
    """Align all paths of a lattice to a hypothesis, by the recursion for the expected edit
    distance.
    """
    costs, arcs = scales.costs(lattice), lattice.arcs
    forward, _ = state_costs(lattice, costs, summed=True)
    shares = np.exp(np.minimum(forward[arcs["target"]] - forward[arcs["source"]] - costs, 0))
    hypothesis = np.zeros(2 * len(words) + 1, np.int32)
    hypothesis[1::2] = words
    risk, places, matched, weights = native.align_to_hypothesis(arcs, shares, hypothesis)
    return Matches(
        risk,
        np.frombuffer(places, np.int32),
        np.frombuffer(matched, np.int32),
        np.frombuffer(weights),
    )


def confusion_network(lattice: Lattice, scales: Scales, minimize_risk: bool) -> ConfusionNetwork:
    """Build a confusion network around the hypothesis of least risk, or else the best path."""
    words = best_path(lattice, scales).words
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        matches = align(lattice, scales, words)
        bins = _bins(lattice, matches, 2 * len(words) + 1)
        likeliest = bins.ids[np.searchsorted(bins.frames, np.arange(bins.num_frames))]
        better = likeliest[likeliest > 0]
        if not (minimize_risk and rounds_left) or np.array_equal(better, words):
            break
        words = better
    return ConfusionNetwork(words, matches, bins)


def in_parts(lattice: Lattice, scales: Scales) -> Iterator[Lattice]:
    """Split a lattice into consecutive parts that are small enough to align. Most need no split.

    The arcs keep their order. A long lattice is cut at a state that every path passes through, and
    pruned where it has none.
    """
    pending, beam = [lattice], 16.0
    while pending:
        part = pending.pop()
        if part.end * (2 * len(best_path(part, scales).words) + 2) <= _MOST_CELLS:
            yield part
            beam = 16.0
        elif halves := _cut(part):
            pending += reversed(halves)
        else:
            beam = beam * 0.8 if beam > 0.1 else 0.0
            pending.append(prune(part, scales, beam))


def _cut(lattice: Lattice) -> list[Lattice]:
    """The halves before and after the most central state that no arc passes over, if any."""
    arcs = lattice.arcs
    furthest = np.maximum.accumulate(arcs["target"])
    cuts = 1 + np.flatnonzero(furthest[:-1] == arcs["source"][1:])
    cuts = cuts[arcs["source"][cuts] > arcs["source"][cuts - 1]]
    if not len(cuts):
        return []
    cut = cuts[abs(cuts - len(arcs) // 2).argmin()]
    state, later = int(arcs["source"][cut]), arcs[cut:].copy()
    later["source"] -= state
    later["target"] -= state
    return [
        lattice._replace(end=state, arcs=arcs[:cut]),
        lattice._replace(end=lattice.end - state, arcs=later),
    ]


def _bins(lattice: Lattice, matches: Matches, size: int) -> Posteriors:
    empty = 1 - np.bincount(matches.places, matches.weights, size)
    places = np.concatenate([matches.places, np.arange(size)])
    words = np.concatenate([lattice.arcs["word"][matches.arcs], np.zeros(size, np.int32)])
    pairs, groups = np.unique(places << 32 | words, return_inverse=True)
    weights = np.bincount(groups, np.concatenate([matches.weights, empty]))
    order = np.lexsort((-weights, pairs >> 32))
    frames, ids = (values[order].astype(np.int32) for values in (pairs >> 32, pairs))
    bins = Posteriors(size, frames, ids, weights[order].astype(np.float32))
    return bins.select(bins.weights > 1e-9)
