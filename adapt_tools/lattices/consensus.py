"""From a lattice of any length to its words, with their confidences and times."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.io.corpus.ctm import TimedWord
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.lattices.confusion import ConfusionNetwork, confusion_network, in_parts
from adapt_tools.lattices.paths import Scales
from adapt_tools.lattices.word_times import WordAligner

POSTERIOR_SCALE = 0.6  # Of the decoder's costs, which make posteriors too sharp. Chosen on dev.


class Consensus(NamedTuple):
    """A hypothesis, and what the lattice says about it.

    risk, bins: those of its confusion network.
    details: for each word, its first frame, its end and its posterior. The times mean something
        only if there was a `WordAligner`.
    """

    words: Ints
    risk: float
    bins: Posteriors
    details: Doubles

    def timed(self, table: WordTable) -> list[TimedWord]:
        """Spell the words, each with its times and its confidence."""
        rows = self.details.tolist()
        return [TimedWord(word, *row) for word, row in zip(table.spell(self.words), rows)]


def consensus(
    lattice: Lattice, scales: Scales, minimize_risk: bool, aligner: WordAligner | None
) -> Consensus:
    """Find the words with the fewest expected errors, or else those of the best path."""
    if aligner:
        lattice = aligner.align(lattice, scales)
    parts = [
        (part, confusion_network(part, scales, minimize_risk)) for part in in_parts(lattice, scales)
    ]
    networks = [network for _, network in parts]
    return Consensus(
        np.concatenate([network.words for network in networks]),
        sum(network.matches.risk for network in networks),
        Posteriors.concatenate([network.bins for network in networks]),
        _without_overlaps(np.vstack([_details(*each) for each in parts])),
    )


def _details(lattice: Lattice, network: ConfusionNetwork) -> Doubles:
    """A word's times are the means over the arcs that put that word in its place."""
    _, places, numbers, weights = network.matches
    arcs, size = lattice.arcs[numbers], 2 * len(network.words) + 1
    expected = np.zeros(size, np.int32)
    expected[1::2] = network.words
    agreeing = weights * (arcs["word"] == expected[places])

    def by_word(values: Doubles) -> Doubles:
        return np.bincount(places, values, size)[1::2].astype(np.float64)

    # In the rare place that only other words take, theirs are the only times.
    shares = agreeing + 1e-12 * weights
    total = np.maximum(by_word(shares), 1e-300)
    starts, lengths = (by_word(shares * arcs[name]) / total for name in ("first", "length"))
    return np.column_stack([starts, starts + lengths, np.minimum(by_word(agreeing), 1)])


def _without_overlaps(details: Doubles) -> Doubles:
    """Two words whose mean times overlap share their joint span, in proportion to their lengths."""
    rows, floor = details.tolist(), 0.0
    for first, second in pairwise(rows):
        if first[1] > second[0]:
            start, end = max(floor, min(first[0], second[0])), max(first[1], second[1])
            lengths = first[1] - first[0], second[1] - second[0]
            middle = start + (end - start) * lengths[0] / (sum(lengths) or 1)
            first[:2], second[:2] = (start, middle), (middle, end)
        floor = first[1]
    return np.array(rows).reshape(-1, 3)
