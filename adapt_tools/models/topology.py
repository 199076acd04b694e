"""The HMM that each phone has."""

from typing import NamedTuple

import numpy as np

from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.reader import Reader, parse_numbers, quote
from adapt_tools.io.kaldi.writer import Writer

NO_PDF = -1
_MAX_PHONE = 1 << 20


class HmmState(NamedTuple):
    """Describes one state of a phone's HMM. The last state has no pdf and no arcs.

    arcs: pairs of the next state and its probability.
    """

    forward_class: int
    self_loop_class: int
    arcs: tuple[tuple[int, float], ...]


Hmm = tuple[HmmState, ...]


class Topology(NamedTuple):
    """The HMM of each phone, as Kaldi's HmmTopology and a `topo` file do."""

    hmms: tuple[Hmm, ...]
    hmm_index: dict[int, int]  # By phone.

    def hmm(self, phone: int) -> Hmm:
        """Look up the states of a phone's HMM."""
        return self.hmms[self.hmm_index[phone]]

    def phones_of(self, index: int) -> list[int]:
        """List the phones that share the HMM `hmms[index]`."""
        return sorted(phone for phone, used in self.hmm_index.items() if used == index)

    @property
    def shapes(self) -> dict[int, list[list[int]]]:
        """For each phone, where the arcs of each state lead."""
        return {p: [[to for to, _ in state.arcs] for state in self.hmm(p)] for p in self.hmm_index}

    @property
    def has_self_loop_pdfs(self) -> bool:
        """Whether a self-loop can have a pdf of its own, as in chain models."""
        return any(s.forward_class != s.self_loop_class for hmm in self.hmms for s in hmm)

    @classmethod
    def read(cls, reader: Reader) -> "Topology":
        """Parse a topology in binary or text form, and check it."""
        reader.expect(b"<Topology>")
        topology = _read_binary(reader) if reader.binary else _read_text(reader)
        for phone, index in topology.hmm_index.items():
            if not (0 < phone < _MAX_PHONE and 0 <= index < len(topology.hmms)):
                raise FormatError(f"the topology has an invalid entry for phone {phone}")
        for hmm in topology.hmms:
            if not all(0 <= target < len(hmm) for state in hmm for target, _ in state.arcs):
                raise FormatError("the topology has a transition to a state that does not exist")
            if not all(1e-30 < share < 1e30 for state in hmm for _, share in state.arcs):
                raise FormatError("the topology has an invalid transition probability")
            if any(max(state[:2]) >= 2 * len(hmm) for state in hmm):
                raise FormatError("the topology has more pdf classes than its states can use")
        return topology

    def write(self, writer: Writer) -> None:
        """Write the topology in Kaldi's format."""
        writer.token(b"<Topology>")
        writer.newline()
        (_write_binary if writer.binary else _write_text)(writer, self)
        writer.token(b"</Topology>")
        writer.newline()


def _read_binary(reader: Reader) -> Topology:
    reader.integer_vector()  # The phones, which the next vector implies.
    indices = reader.integer_vector().tolist()
    count = reader.integer()
    two_classes = count == -1

    def read_state() -> HmmState:
        forward = reader.integer()
        self_loop = reader.integer() if two_classes else forward
        arcs = tuple((reader.integer(), reader.real()) for _ in range(reader.count()))
        return HmmState(forward, self_loop, arcs)

    hmms = tuple(
        tuple(read_state() for _ in range(reader.count()))
        for _ in range(reader.count() if two_classes else count)
    )
    reader.expect(b"</Topology>")
    return Topology(hmms, {phone: index for phone, index in enumerate(indices) if index != -1})


def _write_binary(writer: Writer, topology: Topology) -> None:
    phones = sorted(topology.hmm_index)
    writer.integer_vector(np.array(phones))
    writer.integer_vector(np.array([topology.hmm_index.get(p, -1) for p in range(phones[-1] + 1)]))
    two_classes = topology.has_self_loop_pdfs
    if two_classes:
        writer.integer(-1)
    writer.integer(len(topology.hmms))
    for hmm in topology.hmms:
        writer.integer(len(hmm))
        for state in hmm:
            writer.integer(state.forward_class)
            if two_classes:
                writer.integer(state.self_loop_class)
            writer.integer(len(state.arcs))
            for target, probability in state.arcs:
                writer.integer(target)
                writer.real(probability)


def _read_text(reader: Reader) -> Topology:
    hmms: list[Hmm] = []
    hmm_index: dict[int, int] = {}
    while reader.expect(b"<TopologyEntry>", b"</Topology>") == b"<TopologyEntry>":
        reader.expect(b"<ForPhones>")
        for phone in parse_numbers(list(iter(reader.token, b"</ForPhones>")), np.int32).tolist():
            if hmm_index.setdefault(phone, len(hmms)) != len(hmms):
                raise FormatError(f"the topology has two entries for phone {phone}")
        states: list[HmmState] = []
        while reader.expect(b"<State>", b"</TopologyEntry>") == b"<State>":
            if reader.integer() != len(states):
                raise FormatError("the states of the topology are not numbered 0, 1, 2, ...")
            states.append(_read_text_state(reader))
        hmms.append(tuple(states))
    return Topology(tuple(hmms), hmm_index)


def _read_text_state(reader: Reader) -> HmmState:
    forward = self_loop = NO_PDF
    arcs = []
    for token in iter(reader.token, b"</State>"):
        if token in (b"<PdfClass>", b"<ForwardPdfClass>"):
            forward = self_loop = reader.integer()
        elif token == b"<SelfLoopPdfClass>":
            self_loop = reader.integer()
        elif token == b"<Transition>":
            arcs.append((reader.integer(), reader.real()))
        else:
            raise FormatError(f"found {quote(token)} in a state of the topology")
    return HmmState(forward, self_loop, tuple(arcs))


def _write_text(writer: Writer, topology: Topology) -> None:
    for index, hmm in enumerate(topology.hmms):
        writer.write(b"<TopologyEntry> \n<ForPhones> \n")
        writer.integers(np.array(topology.phones_of(index), np.int32))
        writer.write(b"\n</ForPhones> \n")
        for number, state in enumerate(hmm):
            writer.write(b"<State> %d " % number)
            if state.forward_class != NO_PDF and topology.has_self_loop_pdfs:
                writer.write(b"<ForwardPdfClass> %d <SelfLoopPdfClass> %d " % state[:2])
            elif state.forward_class != NO_PDF:
                writer.write(b"<PdfClass> %d " % state.forward_class)
            for target, probability in state.arcs:
                writer.write(b"<Transition> %d " % target)
                writer.real(probability)
            writer.write(b"</State> \n")
        writer.write(b"</TopologyEntry> \n")
