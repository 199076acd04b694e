"""Determinisation, which leaves one path, the best, for each sequence of words."""

from dataclasses import dataclass

import numpy as np

from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.kernels import native
from adapt_tools.lattices.paths import Scales, prune
from adapt_tools.models.transitions import Transitions

DELTA = 1 / 1024
MAX_MEM = 50_000_000
_UNLIMITED = 2**62
_NARROWEST = 0.05  # Below this beam, only the best path is tried.


@dataclass(frozen=True)
class Determinizer:
    """Determinises and prunes lattices. The fields are Kaldi's options; a limit below 1 is none.

    A lattice that would pass a limit gets a narrower beam. If that is less than `retry_cutoff` of
    the one that was tried, the input is pruned, which makes each state smaller, and tried again.
    The word penalty counts in pruning, but is not in the result's costs.
    """

    acoustic_scale: float
    beam: float
    delta: float = DELTA
    max_mem: int = MAX_MEM
    max_states: int = -1
    max_arcs: int = -1
    retry_cutoff: float = 0.5
    word_penalty: float = 0.0

    def by_words(self, lattice: Lattice) -> tuple[Lattice, float]:
        """Keep the best path for each sequence of words, and also return the beam reached."""
        result, reached = self._within_limits(_penalized(lattice, self.word_penalty))
        return _penalized(result, -self.word_penalty), reached

    def _within_limits(self, lattice: Lattice) -> tuple[Lattice, float]:
        beam = self.beam
        while True:
            limits = self.max_mem, self.max_states, self.max_arcs
            bounds = (limit if limit > 0 and beam else _UNLIMITED for limit in limits)
            arcs, ids, reached = native.determinize(
                lattice.arcs, lattice.ids, self.acoustic_scale, beam, self.delta, *bounds
            )
            if reached == beam or reached > (self.retry_cutoff * beam if beam < np.inf else 0):
                return Lattice.from_sorted(arcs, np.frombuffer(ids, np.int32)), reached
            beam = min(beam * 2 / 3, 10.0 + 2 * reached) if beam > _NARROWEST else 0.0
            lattice = prune(lattice, Scales(self.acoustic_scale), beam)

    def by_phones(self, lattice: Lattice, transitions: Transitions) -> tuple[Lattice, float]:
        """Keep the best path for each pronunciation, from a lattice that is not compact."""
        last_word = int(lattice.arcs["word"].max())
        labels = np.where(transitions.starts_phone, last_word + transitions.phone, 0)
        marked = native.mark_phones(
            _penalized(lattice, self.word_penalty).arcs, labels[lattice.ids]
        )
        result, reached = self._within_limits(Lattice.from_sorted(marked, lattice.ids))
        words = result.arcs["word"]
        result = result.with_arcs(word=np.where(words > last_word, 0, words))
        return _penalized(result, -self.word_penalty), reached

    def minimize(self, lattice: Lattice) -> Lattice:
        """Merge equivalent states, after moving costs and transition-ids toward the start."""
        arcs, ids = native.minimize(lattice.arcs, lattice.ids, self.acoustic_scale, self.delta)
        return Lattice.from_sorted(arcs, np.frombuffer(ids, np.int32))


def _penalized(lattice: Lattice, penalty: float) -> Lattice:
    if not penalty:
        return lattice
    return lattice.with_arcs(graph=lattice.arcs["graph"] + penalty * (lattice.arcs["word"] > 0))
