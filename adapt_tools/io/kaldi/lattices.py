"""Kaldi's lattices and compact lattices, binary and text."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Ints, offsets_of, ranges
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import fst
from adapt_tools.io.kaldi.reader import Reader, parse_numbers, quote
from adapt_tools.io.kaldi.writer import Writer, format_numbers
from adapt_tools.kernels import native

LATTICE_ARC = np.dtype(
    [(name, "<i4") for name in ("source", "target", "word", "first", "length")]
    + [("graph", "<f4"), ("acoustic", "<f4")]
)

# For each of Kaldi's arc types: whether it is compact, and the bytes in a cost.
_ARC_TYPES = {
    b"lattice4": (False, 4),
    b"lattice8": (False, 8),
    b"compactlattice44": (True, 4),
    b"compactlattice84": (True, 8),
}


class LatticePath(NamedTuple):
    """One path through a lattice. Neither cost is scaled."""

    words: Ints
    alignment: Ints
    graph_cost: float
    acoustic_cost: float


class Lattice(NamedTuple):
    """The alternative recognitions of an utterance, in either of Kaldi's two forms.

    arcs: of type LATTICE_ARC, in order of source. Each has a word or 0, two unscaled costs, and the
        transition-ids `ids[first : first + length]`.
    end: the number of states. A final weight is an arc to `end`, which no file has as a state.
    compact: the form in which it is written. If False, no arc has more than one transition-id.

    A lattice is *sorted* if it starts at state 0, every arc goes to a later state, and every state
    is on a path to the end. The algorithms need that, and all of them keep it so.
    """

    start: int
    end: int
    arcs: NDArray[Any]
    ids: Ints
    compact: bool = True

    @classmethod
    def from_sorted(cls, data: bytearray, ids: Ints, compact: bool = True) -> "Lattice":
        """Make a lattice from the sorted arcs that a kernel returns."""
        arcs = np.frombuffer(data, LATTICE_ARC)
        start, end = (0, int(arcs["source"][-1]) + 1) if len(arcs) else (-1, 0)
        return cls(start, end, arcs, ids, compact)

    def with_arcs(self, **columns: Any) -> "Lattice":
        """Return a copy with new values for some fields of the arcs."""
        arcs = self.arcs.copy()
        for name, values in columns.items():
            arcs[name] = values
        return self._replace(arcs=arcs)

    def ids_of(self, arcs: NDArray[Any]) -> Ints:
        """Join the transition-ids of some arcs end to end."""
        return self.ids[ranges(arcs["first"], arcs["length"])]

    def path(self, numbers: Ints) -> LatticePath:
        """Make the path that consists of the arcs with these numbers."""
        arcs = self.arcs[numbers]
        costs = (float(arcs[name].sum(dtype=np.float64)) for name in ("graph", "acoustic"))
        return LatticePath(arcs["word"][arcs["word"] > 0], self.ids_of(arcs), *costs)


EMPTY = Lattice(-1, 0, np.zeros(0, LATTICE_ARC), np.zeros(0, np.int32))


def read_lattice(reader: Reader) -> Lattice:
    """Read a lattice from a table, compact or not, in binary or text form."""
    lattice = _read_binary(reader) if fst.is_binary(reader, "a lattice") else _read_text(reader)
    if lattice.ids.min(initial=1) < 1:
        raise FormatError("it has a transition-id that is not positive")
    return lattice


def write_lattice(writer: Writer, lattice: Lattice) -> None:
    """Write a lattice to a table, in the form that its `compact` says."""
    if not writer.binary:
        _write_text(writer, lattice)
        return
    start, end, arcs, ids, compact = lattice
    writer.write(
        fst.encode_header(b"vector", b"compactlattice44" if compact else b"lattice4", start, end)
    )
    data = np.empty(20 * end + 24 * len(arcs) + 4 * int(arcs["length"].sum()), np.uint8)
    writer.array(data[: native.format_lattice(arcs, ids, end, compact, data)])


def _read_binary(reader: Reader) -> Lattice:
    header = fst.Header.read(reader)
    if header.form != b"vector" or header.arc_type not in _ARC_TYPES:
        raise FormatError(
            f"it is no lattice, but an FST of type {quote(header.form)} with "
            f"{quote(header.arc_type)} arcs"
        )
    end, (compact, width) = header.num_states, _ARC_TYPES[header.arc_type]
    arcs, ids = fst.parse_states(reader, lambda x: native.parse_lattice(x, end, compact, width))
    if not -1 <= header.start < end:
        raise FormatError("it refers to a state that it does not have")
    return Lattice(
        header.start, end, np.frombuffer(arcs, LATTICE_ARC), np.frombuffer(ids, np.int32), compact
    )


def _read_text(reader: Reader) -> Lattice:
    rows = fst.text_rows(reader)
    # Only the lines tell the two forms apart: a compact weight has three parts.
    compact = any(len(row) == 3 or row[-1].count(b",") == 2 for row in rows)
    numbers: list[bytes] = []
    costs: list[bytes] = []
    strings: list[list[bytes]] = []
    for row in rows:
        fields, weight = (row[:-1], row[-1].split(b",")) if b"," in row[-1] else (row, None)
        weight = weight or [b"0", b"0", b""][: 2 + compact]
        if len(fields) not in (1, 4 - compact) or len(weight) != 2 + compact or b"-" in fields[-1]:
            raise FormatError(f"the line {quote(b' '.join(row))} is no arc and no final state")
        is_arc = len(fields) > 1
        numbers += (fields[0], fields[1], fields[-1]) if is_arc else (fields[0], fields[0], b"-1")
        costs += weight[:2]
        string = weight[2] if compact else fields[2] if is_arc and fields[2] != b"0" else b""
        strings.append(string.split(b"_") if string else [])

    sources, targets, words = parse_numbers(numbers, np.int32).reshape(-1, 3).T
    end = fst.count_states(np.concatenate([sources, targets]))
    arcs = np.empty(len(rows), LATTICE_ARC)
    arcs["source"], arcs["target"] = sources, np.where(words < 0, end, targets)
    arcs["word"], arcs["length"] = np.maximum(words, 0), [len(string) for string in strings]
    arcs["first"] = offsets_of(arcs["length"])[:-1]
    arcs["graph"], arcs["acoustic"] = values = parse_numbers(costs, np.float32).reshape(-1, 2).T
    if not (values > -np.inf).all():
        raise FormatError("it has a cost that is not a number")
    if np.bincount(sources[words < 0]).max(initial=0) > 1:
        raise FormatError("it gives a state two final weights")
    arcs = arcs[(words >= 0) | (values < np.inf).all(0)]
    ids = parse_numbers([word for string in strings for word in string], np.int32)
    start = int(sources[0]) if rows else -1
    return Lattice(start, end, arcs[np.argsort(arcs["source"], kind="stable")], ids, compact)


def _write_text(writer: Writer, lattice: Lattice) -> None:
    def as_text(values: NDArray[Any]) -> list[bytes]:
        return format_numbers(values).replace(b"inf", b"Infinity").split()

    arcs, ids, lines = lattice.arcs, as_text(lattice.ids), []
    for arc, graph, acoustic in zip(
        arcs.tolist(), as_text(arcs["graph"]), as_text(arcs["acoustic"])
    ):
        source, target, word, first, length = arc[:5]
        string = b"_".join(ids[first : first + length])
        weight = b",".join([graph, acoustic, string] if lattice.compact else [graph, acoustic])
        labels = b"%d" % word if lattice.compact else b"%s\t%d" % (string or b"0", word)
        step = b"" if target == lattice.end else b"%d\t%s\t" % (target, labels)
        lines.append((source, b"%d\t%s%s\n" % (source, step, weight)))
    # The first line gives the start, so a start without a line can only be written as no path.
    fst.write_text_rows(writer, lattice.start, lines if lattice.start in arcs["source"] else [])
