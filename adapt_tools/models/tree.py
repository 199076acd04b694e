"""Phonetic decision trees, which tie the states of phones in context to pdfs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object
from adapt_tools.models.topology import NO_PDF, Topology
from adapt_tools.models.transitions import Transitions

PDF_CLASS = -1  # The key that asks about the HMM state. Keys from 0 ask about phones.


class Split(NamedTuple):
    """Asks whether a key of the context is one of `values`, as Kaldi's SplitEventMap does."""

    key: int
    values: frozenset[int]
    yes: "Node"
    no: "Node"


class Table(NamedTuple):
    """Chooses a child by the value of a key of the context, as Kaldi's TableEventMap does."""

    key: int
    children: tuple["Node", ...]


Node = Split | Table | int | None  # A leaf is its pdf, and None has no answer.


class Tree(NamedTuple):
    """Maps a context to its pdf, as Kaldi's ContextDependency does.

    A context is `width` phones and then a pdf class. Phone 0 lies beyond the ends of the utterance.
    """

    width: int
    centre: int
    root: Node
    name: str = "the tree"  # For messages.

    @classmethod
    def from_file(cls, name: str) -> "Tree":
        """Read a tree from an rxfilename."""
        return read_object(name, cls.read, "a tree")._replace(name=name)

    def to_file(self, name: str, binary: bool = True) -> None:
        """Write the tree to a wxfilename."""
        write_object(name, lambda writer, tree: tree.write(writer), self, binary)

    def pdf(self, context: Sequence[int]) -> int:
        """Look up the pdf of a context, and raise if there is none."""
        node = self.root
        while node is not None and not isinstance(node, int):
            node = _child(node, context[node.key])
        if node is None:
            raise AdaptError(
                f"{self.name} has no pdf for the phones {list(context[:-1])}. "
                "Was it built with another phones.txt?"
            )
        return node

    def possible_pdfs(self, known: Mapping[int, int]) -> set[int]:
        """Find the pdfs that can be reached when only some keys of the context are known."""
        return set(_leaves(self.root, known))

    @property
    def num_pdfs(self) -> int:
        return max(self.possible_pdfs({}), default=-1) + 1

    def transitions(self, topology: Topology) -> Transitions:
        """Make a transition model with a tied state for every pdf that each HMM state can have."""
        if topology.has_self_loop_pdfs:
            raise AdaptError("Training needs a topology whose states have one pdf class each.")
        states = [
            (phone, number, pdf, pdf)
            for phone in sorted(topology.hmm_index)
            for number, state in enumerate(topology.hmm(phone))
            if state.forward_class != NO_PDF
            for pdf in sorted(
                self.possible_pdfs({self.centre: phone, PDF_CLASS: state.forward_class})
            )
        ]
        return Transitions(topology, np.array(states, np.int32).reshape(-1, 4))

    @classmethod
    def read(cls, reader: Reader) -> "Tree":
        """Parse a tree in Kaldi's format."""
        reader.expect(b"ContextDependency")
        width, centre = reader.count(), reader.count()
        if not centre < width < 100:
            raise FormatError(f"its context has width {width} and centre {centre}")
        reader.expect(b"ToPdf")
        try:
            root = _read_node(reader, width)
        except RecursionError:
            raise FormatError("it is absurdly deep") from None
        reader.expect(b"EndContextDependency")
        return cls(width, centre, root)

    def write(self, writer: Writer) -> None:
        """Write the tree in Kaldi's format."""
        writer.token(b"ContextDependency")
        writer.integers(np.array([self.width, self.centre], np.int32))
        writer.token(b"ToPdf")
        _write_node(writer, self.root)
        writer.token(b"EndContextDependency")


def _child(node: Split | Table, value: int) -> Node:
    if isinstance(node, Split):
        return node.yes if value in node.values else node.no
    return node.children[value] if 0 <= value < len(node.children) else None


def _leaves(root: Node, known: Mapping[int, int]) -> Iterator[int]:
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, int):
            yield node
        elif node is not None and node.key in known:
            waiting.append(_child(node, known[node.key]))
        elif node is not None:
            waiting += (node.yes, node.no) if isinstance(node, Split) else node.children


def _read_node(reader: Reader, width: int) -> Node:
    kind = reader.expect(b"SE", b"CE", b"TE", b"NULL")
    if kind in (b"CE", b"NULL"):
        return reader.count() if kind == b"CE" else None
    if not PDF_CLASS <= (key := reader.integer()) < width:
        raise FormatError(f"it asks about position {key} of {width} phones")
    if kind == b"SE":
        values = frozenset(reader.integer_vector().tolist())
        reader.expect(b"{")
        split = Split(key, values, _read_node(reader, width), _read_node(reader, width))
        reader.expect(b"}")
        return split
    size = reader.unsigned()
    reader.expect(b"(")
    table = Table(key, tuple(_read_node(reader, width) for _ in range(size)))
    reader.expect(b")")
    return table


def _write_node(writer: Writer, node: Node) -> None:
    if node is None:
        writer.token(b"NULL")
        return
    if isinstance(node, int):
        writer.token(b"CE")
        writer.integer(node)
        return
    writer.token(b"SE" if isinstance(node, Split) else b"TE")
    writer.integer(node.key)
    if isinstance(node, Split):
        writer.integer_vector(np.array(sorted(node.values), np.int32))
        children, opening, closing = [node.yes, node.no], b"{", b"}"
    else:
        children, opening, closing = list(node.children), b"(", b")"
        writer.unsigned(len(children))
    writer.token(opening)
    for child in children:
        _write_node(writer, child)
    writer.token(closing)
    writer.newline()
