"""System combination, by minimum Bayes risk over several systems' lattices of one utterance.

The method is that of Xu, Povey, Mangu and Zhu (2011). A sentence's posterior is the weighted mean
of the posteriors that the systems give it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.lattices.consensus import consensus
from adapt_tools.lattices.paths import Scales, checked, state_costs


class System(NamedTuple):
    """Says how to read one system's lattices, and how much it counts beside the others."""

    words: WordTable
    scales: Scales
    weight: float


def combine(lattices: Sequence[tuple[System, Lattice]]) -> list[str]:
    """Find the words with the fewest expected errors, over sorted lattices of one utterance.

    Words are matched by their spelling, so each system may have a words.txt of its own.
    """
    spellings: dict[str, int] = {}
    parts = [
        _renumbered(_normalised(lattice, system), system.words, spellings)
        for system, lattice in lattices
    ]
    chosen = consensus(_union(parts), Scales(), True, None).words
    words = list(spellings)
    return [words[number - 1] for number in chosen.tolist()]


def _normalised(lattice: Lattice, system: System) -> Lattice:
    """The lattice with graph costs alone, by which its paths add up to the system's weight."""
    sources, targets = lattice.arcs["source"], lattice.arcs["target"]
    costs = system.scales.costs(lattice)
    _, backward = state_costs(lattice, costs, summed=True)
    costs += backward[targets] - backward[sources] - math.log(system.weight) * (sources == 0)
    return lattice.with_arcs(graph=costs, acoustic=0, first=0, length=0)


def _renumbered(lattice: Lattice, table: WordTable, spellings: dict[str, int]) -> Lattice:
    """Number the words as `spellings` does, from 1, and add the new ones to it."""
    numbers = lattice.arcs["word"].copy()
    words = table.spell(numbers[numbers > 0])
    numbers[numbers > 0] = [spellings.setdefault(word, len(spellings) + 1) for word in words]
    return lattice.with_arcs(word=numbers)


def _union(parts: Sequence[Lattice]) -> Lattice:
    """Put lattices side by side, so that they share only their start and their end."""
    end = 1 + sum(part.end - 1 for part in parts)
    moved, first = [], 1
    for part in parts:
        states = np.concatenate([[0], first + np.arange(part.end - 1), [end]])
        sources, targets = states[part.arcs["source"]], states[part.arcs["target"]]
        moved.append(part.with_arcs(source=sources, target=targets).arcs)
        first += part.end - 1
    return checked(Lattice(0, end, np.concatenate(moved), np.zeros(0, np.int32)))
