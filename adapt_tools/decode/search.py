"""Beam search for the best path through a graph."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst
from adapt_tools.kernels import native
from adapt_tools.models.transitions import Transitions


@dataclass(frozen=True)
class SearchOptions:
    acoustic_scale: float
    beam: float
    word_penalty: float = 0.0
    max_active: int = 2**31
    min_active: int = 0


class Hypothesis(NamedTuple):
    """If not `complete`, the path stops short of the end of a sentence."""

    words: Ints
    alignment: Ints
    loglike: float
    complete: bool


class Decoder:
    """columns: for each transition-id, its column of the log-likelihoods."""

    def __init__(self, graph: Fst, columns: Ints, options: SearchOptions) -> None:
        self._graph, self._columns, self._options = graph, columns, options
        order = np.lexsort((graph.arcs["ilabel"] > 0, graph.sources))
        self._arcs = arcs = graph.arcs[order]
        used = np.where(arcs["ilabel"] > 0, columns[arcs["ilabel"]], -1)
        self._table = np.column_stack([graph.sources, arcs["target"], used]).astype(np.int32)
        self._costs = (arcs["cost"] + options.word_penalty * (arcs["olabel"] > 0)).astype(
            np.float32
        )

    def decode(self, loglikes: Floats) -> Hypothesis | None:
        """loglikes: (frames, columns). None if no path lasts that long."""
        graph, chosen = self._graph, self._options
        scores = loglikes * np.float32(chosen.acoustic_scale)
        limits = graph.start, chosen.beam, chosen.min_active, chosen.max_active
        count, path = 2 * len(scores), np.empty(0, np.int32)
        while count > len(path):
            path = np.empty(count, np.int32)
            count = native.best_path(self._table, self._costs, graph.finals, scores, *limits, path)
        if not count:
            return None
        arcs = self._arcs[path[:count]]
        ids, words = (arcs[name][arcs[name] > 0] for name in ("ilabel", "olabel"))
        loglike = loglikes[np.arange(len(ids)), self._columns[ids]].sum(dtype=np.float64)
        return Hypothesis(words, ids, float(loglike), graph.finals[arcs["target"][-1]] < np.inf)


def needed_pdfs(graph: Fst, transitions: Transitions) -> tuple[Ints | None, Ints]:
    """The pdfs to score, or None for all, and each transition-id's column among them.

    A model of many languages has pdfs that the graph of one never asks for.
    """
    pdfs = np.unique(transitions.pdf[np.flatnonzero(np.bincount(graph.arcs["ilabel"]))])
    if len(pdfs) > 0.9 * transitions.num_pdfs:
        return None, transitions.pdf
    return pdfs, np.searchsorted(pdfs, transitions.pdf).astype(np.int32)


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
    sources, targets = graph.sources[ids == 0], graph.arcs["target"][ids == 0]
    while len(sources):  # Peel off the epsilon arcs that lead to no other.
        if (onward := np.isin(targets, sources)).all():
            raise AdaptError(f"{name} has a cycle of epsilon arcs, which search cannot follow.")
        sources, targets = sources[onward], targets[onward]


def _is_foreign(graph: Fst, transitions: Transitions) -> bool:
    """Read with the wrong model, a graph's self-loops are none, or its paths jump between HMMs."""
    ids, targets = graph.arcs["ilabel"], graph.arcs["target"]
    loops = ids[(graph.sources == targets) & (ids > 0)]
    if transitions.is_self_loop[loops].sum() < len(loops) * 0.9:
        return True
    moves = (ids > 0) & ~transitions.is_self_loop[ids]
    arrivals = np.zeros(len(graph.finals), np.int32)  # Any one of the ids that lead to each state.
    arrivals[targets[moves]] = ids[moves]
    before, after = arrivals[graph.sources[moves]], ids[moves]
    before, after = before[before > 0], after[before > 0]
    same_phone = transitions.phone[before] == transitions.phone[after]
    follows = np.where(
        transitions.ends_phone[before],
        transitions.source[after] == 0,
        same_phone & (transitions.source[after] == transitions.target[before]),
    )
    return bool(follows.sum() < len(follows) * 0.9)
