"""Transition-ids: the labels of alignments and posteriors."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask, offsets_of, ranges
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_vector, write_vector
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.topology import Topology


class Transitions:
    """Numbers the arcs of every tied HMM state from 1, as Kaldi's TransitionModel does.

    states: (tied states, 4), rows of phone, HMM state, forward pdf and self-loop pdf.
    The other arrays are indexed by transition-id, and their element 0 means nothing.
    """

    def __init__(self, topology: Topology, states: Ints, log_probs: Floats | None = None) -> None:
        """Without `log_probs`, the probabilities are the topology's."""
        self.topology = topology
        self.states = states
        arcs, first_arcs, num_arcs = _arc_table(topology, states)
        self.first_id = 1 + offsets_of(num_arcs)
        arc = np.append(0, ranges(first_arcs, num_arcs))
        self.state: Ints = np.append(0, np.arange(len(states)).repeat(num_arcs)).astype(np.int32)
        self.phone, self.source, forward_pdf, self_loop_pdf = states[self.state].T.copy()
        self.target: Ints = arcs["target"][arc]
        self.ends_phone: Mask = arcs["final"][arc]
        self.pdf_class: Ints = arcs["pdf_class"][arc]
        self.is_self_loop: Mask = self.target == self.source
        # Graphs have a state's self-loops after the arc that leaves it, so this arc comes first.
        self.starts_phone: Mask = (self.source == 0) & ~self.is_self_loop
        self.pdf: Ints = np.where(self.is_self_loop, self_loop_pdf, forward_pdf)
        self.num_ids = len(arc) - 1
        self.num_pdfs = int(states[:, 2:].max()) + 1
        if log_probs is None:
            log_probs = np.append(np.float32(0), np.log(arcs["probability"][arc[1:]]))
        if len(log_probs) != len(arc):
            raise FormatError(f"it has {self.num_ids} transitions but {len(log_probs) - 1} scores")
        self.log_probs = log_probs

    @classmethod
    def read(cls, reader: Reader) -> "Transitions":
        """Parse a <TransitionModel>."""
        reader.expect(b"<TransitionModel>")
        topology = Topology.read(reader)
        triples = reader.expect(b"<Triples>", b"<Tuples>") == b"<Triples>"
        width = 3 if triples else 4
        states = reader.integers(reader.count() * width).reshape(-1, width)
        reader.expect(b"</Triples>", b"</Tuples>")
        reader.expect(b"<LogProbs>")
        log_probs = read_vector(reader)
        if not ((log_probs > -np.inf) & (log_probs < 1e-3)).all():
            raise FormatError("one of its transitions has an invalid probability")
        reader.expect(b"</LogProbs>")
        reader.expect(b"</TransitionModel>")
        return cls(topology, states[:, [0, 1, 2, -1]], log_probs)

    def write(self, writer: Writer) -> None:
        """Write a <TransitionModel>."""
        name, width = (b"Tuples", 4) if self.topology.has_self_loop_pdfs else (b"Triples", 3)
        writer.token(b"<TransitionModel>")
        writer.newline()
        self.topology.write(writer)
        writer.token(b"<%s>" % name)
        writer.integer(len(self.states))
        writer.newline()
        for row in self.states:
            writer.integers(row[:width])
            writer.newline()
        for token in (b"</%s>" % name, b"<LogProbs>"):
            writer.token(token)
            writer.newline()
        write_vector(writer, self.log_probs)
        for token in (b"</LogProbs>", b"</TransitionModel>"):
            writer.token(token)
            writer.newline()

    def to_pdfs(self, post: Posteriors) -> Posteriors:
        """Convert posteriors on transition-ids to pdfs, with one entry for a pdf in a frame."""
        merged = post._replace(ids=self.pdf.take(post.ids)).merge_duplicates()
        return merged if merged.weights.all() else merged.select(merged.weights != 0)

    def costs(self, transition_scale: float, self_loop_scale: float) -> Floats:
        """Compute the cost that each transition-id has in a graph.

        `self_loop_scale` weighs whether to leave a state, and `transition_scale` which way.
        """
        loops = np.where(self.is_self_loop, np.exp(self.log_probs), 0)
        staying = np.bincount(self.state[1:], loops[1:])[self.state]
        leaving = np.log(np.maximum(1 - staying, 1e-10))
        scores = np.where(
            self.is_self_loop,
            self_loop_scale * self.log_probs,
            self_loop_scale * leaving + transition_scale * (self.log_probs - leaving),
        )
        scores[0] = 0
        return -scores.astype(np.float32)

    def can_follow(self, before: Ints, after: Ints) -> bool:
        """Tell whether these pairs of neighbouring transition-ids can come from this model.

        Another model's ids may all be in range, but read with this one they jump between HMMs.
        """
        loops = self.is_self_loop[before] | self.is_self_loop[after]
        moves = ~loops | (self.state[before] != self.state[after])
        before, after = before[moves], after[moves]
        state, source = self.state[before], self.source[after]
        within = (self.phone[before] == self.phone[after]) & self._leads_to[state, source]
        onward = self._leads_to[state, -1] & (source == 0)
        return bool((within | onward).sum() >= 0.9 * len(before))

    @cached_property
    def _leads_to(self) -> Mask:
        """Whether each tied state has an arc to each HMM state, or in the last column, out."""
        table = np.zeros((len(self.states), max(self.target.max(), self.source.max()) + 2), bool)
        table[self.state[1:], np.where(self.ends_phone, -1, self.target)[1:]] = True
        return table

    @cached_property
    def self_loops(self) -> Ints:
        """The transition-id of each tied state's self-loop, or 0 if it has none."""
        loops = np.zeros(len(self.states), np.int32)
        ids = np.flatnonzero(self.is_self_loop[1:]) + 1
        loops[self.state[ids]] = ids
        return loops

    def in_phones(self, phones: Collection[int]) -> Mask:
        """Mark the transition-ids that belong to these phones."""
        return np.isin(self.phone, list(phones))


def _arc_table(topology: Topology, states: Ints) -> tuple[np.ndarray, Ints, Ints]:
    """All arcs of the topology; and for each tied state, where its arcs start and their number."""
    arcs: list[tuple[int, float, bool, int]] = []
    spans = {}
    for index, hmm in enumerate(topology.hmms):
        for number, state in enumerate(hmm):
            spans[index, number] = len(arcs), len(state.arcs)
            for target, probability in state.arcs:
                pdf_class = state.self_loop_class if target == number else state.forward_class
                arcs.append((target, probability, target == len(hmm) - 1, pdf_class))
    try:
        used = [spans[topology.hmm_index[phone], state] for phone, state in states[:, :2].tolist()]
    except KeyError:
        raise FormatError("its transitions use a state that its topology lacks") from None
    if not arcs or not used or states.min() < 0:
        raise FormatError("its transition model is empty or has a negative pdf")
    starts, sizes = np.array(used, np.int32).T
    columns = [("target", "i4"), ("probability", "f4"), ("final", "?"), ("pdf_class", "i4")]
    return np.array(arcs, columns), starts, sizes
