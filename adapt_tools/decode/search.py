"""Beam search through a graph, for its best path and for a lattice."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.const_fst import ConstFile
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.kernels import native
from adapt_tools.models.gmm import LazyLikelihoods
from adapt_tools.models.transitions import Transitions

MIN_ACTIVE = 200
NO_PATH_REASON = "no path through the graph lasts as long as it does"
_ARCS_TO_CHECK = 500_000  # Another model's graph shows in any large part of it.


@dataclass(frozen=True)
class SearchOptions:
    """The decoder's options, with Kaldi's names.

    The word penalty steers the search, but is not part of any cost in the result.
    """

    acoustic_scale: float
    beam: float
    word_penalty: float = 0.0
    max_active: int = 2**31
    min_active: int = 0
    beam_delta: float = 0.5


class Hypothesis(NamedTuple):
    """The best path. Unless it is `complete`, it stops short of the end of a sentence."""

    words: Ints
    alignment: Ints
    loglike: float
    complete: bool


class Decoding(NamedTuple):
    """What the search found in one utterance.

    graph_cost: that of the best path.
    lattice: a state-level lattice, which is not determinised.
    lattice_beam: the one that was asked for, unless the search narrowed it to bound its memory.
    frame_loglikes: the log-likelihood of each frame on the best path.
    """

    best: Hypothesis
    graph_cost: float
    lattice: Lattice
    lattice_beam: float
    frame_loglikes: Floats

    @classmethod
    def of_path(cls, lattice: Lattice, arcs: Ints, complete: bool, beam: float) -> "Decoding":
        """Describe a state-level lattice, given the numbers of the arcs on its best path."""
        path = lattice.path(arcs)
        best = Hypothesis(path.words, path.alignment, -path.acoustic_cost, complete)
        frame_loglikes = -lattice.arcs["acoustic"][arcs[lattice.arcs["length"][arcs] > 0]]
        return cls(best, path.graph_cost, lattice, beam, frame_loglikes)


class Decoder:
    """Searches one graph. Several threads may use it at once.

    pdfs: those whose log-likelihoods it needs, in order, or None for all of the model's.
    """

    def __init__(
        self,
        graph: Fst | ConstFile,
        transitions: Transitions,
        options: SearchOptions,
        name: str = "The graph",
    ) -> None:
        self._options, self._name, self._per_thread = options, name, threading.local()
        self.pdfs: Ints | None = None
        with self._explaining():
            if isinstance(graph, Fst):
                self.pdfs, columns = needed_pdfs(graph, transitions)
                laid_out = native.make_graph(*graph, columns, options.word_penalty)
                self._make_search = partial(native.make_search, laid_out)
            else:
                stored = _open_stored(graph, transitions.pdf, options.word_penalty)
                self._make_search = partial(native.make_stored_search, stored)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise AdaptError(f"{self._name} cannot be searched: {error}.") from None

    def decode(
        self, loglikes: Iterable[Floats | LazyLikelihoods], lattice_beam: float = 0.0
    ) -> Decoding | None:
        """Decode blocks of log-likelihoods (frames, pdfs), or return None if no path lasts that
        long.

        With a lattice beam of 0, the lattice is just the best path.
        """
        if not hasattr(self._per_thread, "search"):
            self._per_thread.search = self._make_search()
        search, chosen = self._per_thread.search, self._options
        limits = chosen.beam, chosen.beam_delta, chosen.min_active, chosen.max_active
        with self._explaining():
            native.start_search(search, *limits, lattice_beam)
        for block in loglikes:
            with self._explaining():
                if not _advance(search, block, chosen.acoustic_scale):
                    return None
        arcs, ids, best_arcs, complete, lattice_beam = native.finish_search(search)
        lattice = Lattice.from_sorted(arcs, np.frombuffer(ids, np.int32), compact=False)
        path = np.frombuffer(best_arcs, np.int32)
        return Decoding.of_path(lattice, path, bool(complete), lattice_beam)


def _open_stored(graph: ConstFile, columns: Ints, word_penalty: float) -> "native.StoredGraph":
    places = graph.states_at, graph.num_states, graph.arcs_at, graph.num_arcs, graph.sample.start
    with Path(graph.name).open("rb") as file:
        return native.open_stored_graph(file.fileno(), *places, columns, word_penalty)


def _advance(search: "native.Search", block: Floats | LazyLikelihoods, scale: float) -> bool:
    if isinstance(block, LazyLikelihoods):
        return block.advance(search, scale, *block.arguments)
    return native.advance_search(search, block, scale)


def needed_pdfs(graph: Fst, transitions: Transitions) -> tuple[Ints | None, Ints]:
    """Find the pdfs that a graph needs, or None for all, and each transition-id's column.

    The graph of one transcript, or of one language among many, never asks for most of them.
    """
    is_used, is_needed = (
        np.zeros(1 + transitions.num_ids, bool),
        np.zeros(transitions.num_pdfs, bool),
    )
    is_used[graph.arcs["ilabel"]] = True
    is_needed[transitions.pdf[1:][is_used[1:]]] = True
    if is_needed.mean() > 0.9:
        return None, transitions.pdf
    columns = np.cumsum(is_needed, dtype=np.int32) - 1
    return np.flatnonzero(is_needed).astype(np.int32), columns[transitions.pdf]


def check_graph(graph: Fst, name: str, transitions: Transitions, model_name: str) -> None:
    """Raise unless the search can use the graph with this model."""
    ids = graph.arcs["ilabel"]
    if not ids.any():
        raise AdaptError(f"{name} is empty.")
    if ids.max() > transitions.num_ids or _is_foreign(graph, transitions):
        raise AdaptError(
            f"{name} was not built for {model_name}: its transition-ids are another model's. "
            "Build the graph again with this model and its tree."
        )


def _is_foreign(graph: Fst, transitions: Transitions) -> bool:
    """Read with the wrong model, a graph's self-loops are none, or its paths jump between HMMs."""
    arcs, sources = graph.arcs[:_ARCS_TO_CHECK], graph.sources[:_ARCS_TO_CHECK]
    ids, targets = arcs["ilabel"], arcs["target"]
    loops = ids[(sources == targets) & (ids > 0)]
    if transitions.is_self_loop[loops].sum() < len(loops) * 0.9:
        return True
    moves = (ids > 0) & ~transitions.is_self_loop[ids]
    arrivals = np.zeros(len(graph.finals), np.int32)  # Any one of the ids that lead to each state.
    arrivals[targets[moves]] = ids[moves]
    before, after = arrivals[sources[moves]], ids[moves]
    return not transitions.can_follow(before[before > 0], after[before > 0])
