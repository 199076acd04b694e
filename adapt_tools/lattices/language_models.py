"""Replacing the language model's share of a lattice's graph costs."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from adapt_tools.errors import AdaptError, EmptyLatticeError, LatticeError
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.lattices.paths import checked

_END = -1  # The label that ends a sentence.
_MOST_BACKOFFS = 20
_MOST_ARCS = 5_000_000

# The states that some words can lead to, each with how much more it costs than the cheapest.
_Histories = tuple[tuple[int, float], ...]


class Grammar:
    """Scores words with a back-off language model's G.fst, whose back-off arcs have no word."""

    def __init__(self, fst: Fst, name: str) -> None:
        self.name, self.start = name, fst.start
        keys = fst.sources.astype(np.int64) << 32 | fst.arcs["olabel"]
        order = np.argsort(keys)
        self._keys, self._arcs, self._finals = keys[order], fst.arcs[order], fst.finals
        if fst.start < 0 or (np.diff(self._keys) == 0).any():
            raise AdaptError(f"{name} is no n-gram model: it is empty, or has two arcs for a word.")
        self._arc = lru_cache(1 << 18)(self._find_arc)

    def exact(self, state: int, word: int) -> tuple[float, int]:
        """Return a word's cost and the next state, backing off only where there is no n-gram."""
        return next(self._ways(state, word), (math.inf, state))

    def cheapest(self, histories: _Histories, word: int) -> tuple[float, _Histories]:
        """Score a word as a decoding graph does, which may back off whenever that costs less."""
        costs: dict[int, float] = {}
        for state, before in histories:
            for cost, target in self._ways(state, word):
                costs[target] = min(costs.get(target, math.inf), before + cost)
        least = min(costs.values(), default=math.inf)
        return least, tuple(
            sorted((state, round(cost - least, 5)) for state, cost in costs.items())
        )

    def _ways(self, state: int, word: int) -> Iterator[tuple[float, int]]:
        """The cost and the target of the word from each order that has it, the highest first."""
        before = 0.0
        for _ in range(_MOST_BACKOFFS):
            if arc := self._arc(state, word):
                yield before + arc[0], arc[1]
            if not (backoff := self._arc(state, 0)):
                return
            before, state = before + backoff[0], backoff[1]
        raise AdaptError(f"{self.name} is no n-gram model: its back-off arcs make a cycle.")

    def _find_arc(self, state: int, word: int) -> tuple[float, int] | None:
        if word == _END:
            return (float(self._finals[state]), 0) if self._finals[state] < math.inf else None
        place = self._keys.searchsorted(key := state << 32 | word)
        if place == len(self._keys) or self._keys[place] != key:
            return None
        cost, target = self._arcs[place].item()[2:]
        return (cost, target) if cost < math.inf else None


def replace_grammar(lattice: Lattice, old: Grammar, new: Grammar) -> Lattice:
    """Take off what the decoding graph charged for each path's words, and add the new model's cost.

    States are split by history as far as either model needs. A path that the new one lacks is lost.
    """
    states: list[dict[tuple[_Histories, int], int]] = [{} for _ in range(lattice.end + 1)]
    states[0][((old.start, 0.0),), new.start], count = 0, 1
    rows = []
    for source, target, word, first, length, graph, acoustic in lattice.arcs.tolist():
        label = _END if target == lattice.end else word
        for (histories, history), state in states[source].items():
            before = after = 0.0
            if label:
                before, histories = old.cheapest(histories, label)
                after, history = new.exact(history, label)
            if before == math.inf:
                what = "an ending" if label == _END else f"word {word}"
                raise LatticeError(
                    f"has {what}, which {old.name} lacks. Is that the graph's model?"
                )
            if after < math.inf:
                number = (
                    -1 if label == _END else states[target].setdefault((histories, history), count)
                )
                count += number == count
                rows.append((state, number, word, first, length, graph - before + after, acoustic))
        if len(rows) > _MOST_ARCS:
            raise LatticeError("grows too large. Does it need prune-lattices first?")
    arcs = np.array(rows, LATTICE_ARC)
    arcs["target"][arcs["target"] < 0] = count
    try:
        return checked(lattice._replace(end=count, arcs=arcs))
    except EmptyLatticeError:
        raise LatticeError(f"has no path that {new.name} allows") from None
