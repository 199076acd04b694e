"""Replacing the language model's share of a lattice's graph costs."""

import math

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, LatticeError
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.kernels import native
from adapt_tools.lattices.paths import Scales

_END = -1  # The kernel's word for the end of a sentence.
_PLAIN = Scales()
_MOST_ARCS = 5_000_000
_ARCS_PER_ARC = 20  # The limit for a lattice that is large already.


class Grammar:
    """Scores words with a back-off language model's G.fst, whose back-off arcs have no word.

    unknown: the word that stands for any that it lacks, or 0.
    """

    def __init__(self, fst: Fst, name: str, unknown: int = 0) -> None:
        self.name, self._unknown = name, unknown
        self._words = np.unique(fst.arcs["olabel"])
        try:
            self.compiled = native.make_grammar(*fst, unknown)
        except ValueError as error:
            raise AdaptError(f"{name} is no n-gram model: {error}.") from None

    def lacking(self, words: Ints) -> Ints:
        """Pick out the words that the model cannot score."""
        return words[:0] if self._unknown else np.setdiff1d(words, self._words)


def replace_grammar(
    lattice: Lattice, old: Grammar, new: Grammar, scales: Scales = _PLAIN, beam: float = math.inf
) -> Lattice:
    """Take off what the decoding graph charged for each path's words, and add the new model's cost.

    States are split by history as far as either model needs. A path that the new one lacks is lost.
    beam: a history is dropped where it is this far behind another in the same state.
    """
    most = min(max(_MOST_ARCS, _ARCS_PER_ARC * len(lattice.arcs)), 10**9)
    models = old.compiled, new.compiled
    try:
        arcs, lacking = native.replace_grammar(
            lattice.arcs, scales.costs(lattice), *models, beam, most
        )
    except ValueError:
        raise LatticeError("grows too large. Does it need prune-lattices first?") from None
    if lacking:
        what = "an ending" if lacking == _END else f"word {lacking}"
        raise LatticeError(f"has {what}, which {old.name} lacks. Is that the graph's model?")
    if not arcs:
        raise LatticeError(f"has no path that {new.name} allows")
    return Lattice.from_sorted(arcs, lattice.ids, lattice.compact)
