"""Paths through the graph of a transcript."""

from collections.abc import Callable

import kaldifst
import numpy as np

from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.openfst import to_openfst
from adapt_tools.decode.search import Decoder, SearchOptions, needed_pdfs
from adapt_tools.io.fst import Fst
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.transitions import Transitions

_MIN_POSTERIOR = 1e-3


class Trellis:
    """A graph from `TranscriptGraphs` against an utterance.

    log_likelihoods: gives (frames, pdfs) for the pdfs that it is asked about.
    """

    def __init__(
        self,
        graph: Fst,
        transitions: Transitions,
        log_likelihoods: Callable[[Ints | None], Floats],
        acoustic_scale: float,
    ) -> None:
        self._graph, self._scale, self._ids = graph, acoustic_scale, graph.arcs["ilabel"]
        self._transitions = transitions
        pdfs, self._columns = needed_pdfs(graph, transitions)
        self._loglikes = log_likelihoods(pdfs)

    def best_path(self, beam: float) -> tuple[Ints, float] | None:
        """The alignment and its acoustic log-likelihood, or None if no path is within the beam."""
        decoder = Decoder(self._graph, self._transitions, SearchOptions(self._scale, beam))
        found = decoder.decode([self._loglikes])
        return (found.best.alignment, found.best.loglike) if found and found.best.complete else None

    def posteriors(self, beam: float) -> tuple[Posteriors, float] | None:
        """By forward-backward, with their expected acoustic log-likelihood."""
        graph, columns = self._graph, self._columns[self._ids]
        table = np.column_stack([graph.sources, graph.arcs["target"], columns]).astype(np.int32)
        scores = self._loglikes * np.float32(self._scale)
        problem = table, graph.arcs["cost"].copy(), graph.finals, scores
        num_frames, count, room = len(self._loglikes), 0, -1
        while count > room:
            room = max(count, 16 * num_frames)
            entries, weights = np.empty((room, 2), np.int32), np.empty(room, np.float32)
            count = native.arc_posteriors(*problem, beam, _MIN_POSTERIOR, entries, weights)
        if not count:
            return None
        frames, arcs = entries[:count][::-1].T.copy()
        weights = weights[:count][::-1]
        weights = (weights / np.bincount(frames, weights)[frames]).astype(np.float32)
        loglike = float(weights @ self._loglikes[frames, columns[arcs]].astype(np.float64))
        return Posteriors(num_frames, frames, self._ids[arcs], weights).merge_duplicates(), loglike


def fewest_frames(graph: Fst) -> int:
    """The length of the shortest path that is not empty."""
    reached = np.arange(len(graph.finals)) == graph.start
    for length in range(1, len(reached) + 1):
        targets = graph.arcs["target"][reached[graph.sources]]
        if np.isfinite(graph.finals[targets]).any():
            return length
        reached[targets] = True
    return len(reached)


def equal_alignment(graph: Fst, num_frames: int, seed: int) -> Ints | None:
    """A random path that shares the frames evenly among its states; None if there are too few."""
    if num_frames < fewest_frames(graph):
        return None
    found, path = kaldifst.equal_align(to_openfst(graph), num_frames, seed >> 1, 50)
    return np.array(kaldifst.get_linear_symbol_sequence(path)[1], np.int32) if found else None
