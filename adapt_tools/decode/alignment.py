"""Paths through the graph of a transcript."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from adapt_tools.arrays import Floats, Ints, offsets_of
from adapt_tools.decode.search import Decoder, Decoding, SearchOptions, needed_pdfs
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.gmm import LazyLikelihoods
from adapt_tools.models.transitions import Transitions

T = TypeVar("T")

# Kaldi's aligner keeps this many states, whatever its beam, and has no option for it.
ALIGNER_MIN_ACTIVE = 20
_MIN_POSTERIOR = 1e-3


class Likelihoods(Protocol):
    """Supplies an utterance's log-likelihoods, as Kaldi's DecodableInterface does."""

    def log_likelihoods(self, pdfs: Ints | None) -> Floats:
        """Compute all of them at once, with shape (frames, pdfs)."""

    def in_blocks(self, pdfs: Ints | None) -> Iterable[Floats | LazyLikelihoods]:
        """Yield them a few seconds at a time."""


class Beams(NamedTuple):
    """The beam of forced alignment, and the widest that is tried where that fails."""

    beam: float = 12.0
    retry_beam: float = 1000.0

    def in_turn(self) -> list[float]:
        """List the beams in the order in which they are tried."""
        wider = (self.beam * factor for factor in (4, 16))
        return [self.beam, *(x for x in wider if x < self.retry_beam), self.retry_beam]


def with_retries(
    search: Callable[[float], T | None],
    beams: Iterable[float],
    announce: Callable[[float], object] = lambda beam: None,
) -> T | None:
    """Search with each beam in turn, until one reaches the end of the transcript.

    announce: is told the beam of each try after the first.
    """
    for number, beam in enumerate(beams):
        if number:
            announce(beam)
        if found := search(beam):
            return found
    return None


class Trellis(NamedTuple):
    """Aligns an utterance to the graph of its transcript.

    name: what messages call the graph.
    """

    graph: Fst
    transitions: Transitions
    likelihoods: Likelihoods
    acoustic_scale: float
    name: str = "The graph"

    def search(self, beam: float, min_active: int = 0) -> Decoding | None:
        """Find the best path, or return None if no path within the beam reaches the end."""
        options = SearchOptions(self.acoustic_scale, beam, min_active=min_active)
        decoder = Decoder(self.graph, self.transitions, options, self.name)
        found = decoder.decode(self.likelihoods.in_blocks(decoder.pdfs))
        return found if found and found.best.complete else None

    def best_path(self, beam: float, min_active: int = 0) -> tuple[Ints, float] | None:
        """Return the alignment that `search` finds, and its acoustic log-likelihood."""
        found = self.search(beam, min_active)
        return (found.best.alignment, found.best.loglike) if found else None

    def posteriors(self, beam: float) -> tuple[Posteriors, float] | None:
        """Compute posteriors by forward-backward, and their expected acoustic log-likelihood."""
        graph, ids = self.graph, self.graph.arcs["ilabel"]
        pdfs, id_columns = needed_pdfs(graph, self.transitions)
        loglikes, columns = self.likelihoods.log_likelihoods(pdfs), id_columns[ids]
        table = np.column_stack([graph.sources, graph.arcs["target"], columns]).astype(np.int32)
        scores = loglikes * np.float32(self.acoustic_scale)
        problem = table, graph.arcs["cost"].copy(), graph.finals, scores
        num_frames, count, room = len(loglikes), 0, -1
        while count > room:
            room = max(count, 16 * num_frames)
            entries, weights = np.empty((room, 2), np.int32), np.empty(room, np.float32)
            count = native.arc_posteriors(*problem, beam, _MIN_POSTERIOR, entries, weights)
        if not count:
            return None
        frames, arcs = entries[:count][::-1].T.copy()
        weights = weights[:count][::-1]
        weights = (weights / np.bincount(frames, weights)[frames]).astype(np.float32)
        loglike = float(weights @ loglikes[frames, columns[arcs]].astype(np.float64))
        return Posteriors(num_frames, frames, ids[arcs], weights).merge_duplicates(), loglike


def with_second_copy(graph: Fst) -> Fst:
    """Append a copy of the graph in which no path can end, for careful alignment.

    Speech that goes on after its transcript then leads the search into the copy, and fails.
    """
    size, ends = len(graph.finals), np.flatnonzero(np.isfinite(graph.finals))
    copy = graph.with_arcs(target=graph.arcs["target"] + size)
    onward = make_arcs(0, 0, graph.finals[ends], np.full(len(ends), graph.start + size))
    return Fst.from_arcs(
        graph.start,
        np.append(graph.finals, np.full(size, np.inf)),
        np.concatenate([graph.sources, graph.sources + size, ends]),
        np.concatenate([graph.arcs, copy.arcs, onward]),
    )


def why_unaligned(graph: Fst, num_frames: int) -> str:
    """Give the likely reason why the search found no path through a transcript's graph."""
    if num_frames < (needed := fewest_frames(graph)):
        return f"it is too short: {num_frames} frames, for words that need {needed}"
    return "no path reaches its end. Is the transcript right?"


def fewest_frames(graph: Fst) -> int:
    """Count the frames on the shortest path that is not empty."""
    return len(shortest_path(graph))


def shortest_path(graph: Fst) -> Ints:
    """Find the transition-ids of the shortest path that is not empty, or none if there is none."""
    arcs, offsets = graph.arcs.tolist(), offsets_of(graph.out_degrees).tolist()
    # Breadth first, with epsilons to the front. A node is a state, and whether a frame has passed.
    ways_in: dict[tuple[int, bool], tuple[Any, int]] = {}
    waiting: deque[tuple[tuple[int, bool], Any, int]] = deque([((graph.start, False), None, 0)])
    while waiting:
        node, before, label = waiting.popleft()
        if node in ways_in:
            continue
        ways_in[node] = before, label
        state, has_frames = node
        if has_frames and graph.finals[state] < np.inf:
            labels = []
            while node:
                node, label = ways_in[node]
                labels.append(label)
            return np.array([label for label in reversed(labels) if label], np.int32)
        for label, _, _, target in arcs[offsets[state] : offsets[state + 1]]:
            if label:
                waiting.append(((target, True), node, label))
            else:
                waiting.appendleft(((target, has_frames), node, 0))
    return np.zeros(0, np.int32)


def equal_alignment(graph: Fst, num_frames: int, seed: int) -> Ints | None:
    """Draw a path and divide the frames evenly among its states; None if there are too few."""
    import kaldifst

    from adapt_tools.lang.openfst import to_openfst

    if num_frames < fewest_frames(graph):
        return None
    found, path = kaldifst.equal_align(to_openfst(graph), num_frames, seed >> 1, 50)
    return np.array(kaldifst.get_linear_symbol_sequence(path)[1], np.int32) if found else None


def spread(moves: Ints, num_frames: int, transitions: Transitions) -> Ints:
    """Divide frames evenly among the states that `moves` leave. A state's later frames loop."""
    steps = np.arange(num_frames) * len(moves) // num_frames
    ids = moves[steps]
    loops = transitions.self_loops[transitions.state[ids]]
    is_later = np.diff(steps, prepend=-1) == 0
    return np.where(is_later & (loops > 0), loops, ids)


def way_through(phone: int, transitions: Transitions) -> Ints:
    """Find the transition-ids that pass through each state of a phone, in any one context."""
    onward = (transitions.phone == phone) & (transitions.target == transitions.source + 1)
    ids = np.flatnonzero(onward[1:]).astype(np.int32) + 1
    return ids[np.unique(transitions.source[ids], return_index=True)[1]]
