"""Weighted transducers as flat arrays, in OpenFst's binary files and in Kaldi's tables."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adapt_tools.arrays import Floats, Ints, offsets_of
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.reader import Reader, parse_numbers, quote, read_object
from adapt_tools.io.kaldi.writer import Writer, format_numbers
from adapt_tools.io.streams.outputs import Output
from adapt_tools.kernels import native

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])

MAGIC = struct.pack("<i", 2125659606)
_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)
_HEADER = struct.Struct("<iiQqqq")  # Version, flags, properties, start, states, arcs.
_HAS_SYMBOLS, _ALIGNED = (1, 2), 4
_PROPERTIES = {b"const": 1, b"vector": 3}  # Both are expanded, and one is mutable.
_STATES_AT_ONCE = 20_000
_VECTOR_STATE = np.dtype([("final", "<f4"), ("size", "<i8")])
CONST_STATE = np.dtype(
    [("final", "<f4")]
    + [(name, "<u4") for name in ("first", "size", "ilabel_epsilons", "olabel_epsilons")]
)


class Fst(NamedTuple):
    """A weighted transducer over the tropical semiring as flat arrays. Label 0 is epsilon.

    finals: each state's final cost, which is infinite if it is not final.
    sources: the state that each arc leaves, in ascending order.
    arcs: records of the type ARC.
    """

    start: int
    finals: Floats
    sources: Ints
    arcs: NDArray[Any]

    @classmethod
    def from_arcs(
        cls, start: int, finals: ArrayLike, sources: ArrayLike, arcs: NDArray[Any]
    ) -> "Fst":
        """Make an FST from arcs in any order."""
        order = np.argsort(sources, kind="stable")
        return cls(
            start, np.asarray(finals, np.float32), np.asarray(sources, np.int32)[order], arcs[order]
        )

    @classmethod
    def from_file(cls, name: str) -> "Fst":
        """Read a binary FST from an rxfilename."""
        return read_object(name, _read_binary, "an FST")

    @property
    def out_degrees(self) -> Ints:
        return np.bincount(self.sources, minlength=len(self.finals)).astype(np.int32)

    def with_arcs(self, **columns: ArrayLike) -> "Fst":
        """Return a copy with new values for some fields of the arcs."""
        arcs = self.arcs.copy()
        for name, values in columns.items():
            arcs[name] = values
        return self._replace(arcs=arcs)

    def with_costs(self, costs: Floats) -> "Fst":
        """Return a copy in which each arc also has the cost of its input label."""
        return self.with_arcs(cost=self.arcs["cost"] + costs[self.arcs["ilabel"]])

    def encoded(self) -> Iterator[bytes]:
        """Encode as a vector FST in parts. It has three words for a state and four for each arc."""
        yield encode_header(b"vector", b"standard", self.start, len(self.finals))
        degrees, first_arc = self.out_degrees, 0
        for first in range(0, len(degrees), _STATES_AT_ONCE):
            sizes = degrees[first : first + _STATES_AT_ONCE]
            states = np.empty(len(sizes), _VECTOR_STATE)
            states["final"], states["size"] = self.finals[first : first + len(sizes)], sizes
            arcs = self.arcs[first_arc : first_arc + sizes.sum()]
            first_arc += len(arcs)
            is_arc = np.tile([False, True], len(sizes)).repeat(
                np.column_stack([np.full_like(sizes, 3), 4 * sizes]).ravel()
            )
            words = np.empty(len(is_arc), "<i4")
            words[~is_arc], words[is_arc] = states.view("<i4"), arcs.view("<i4")
            yield words.tobytes()

    def to_bytes(self) -> bytes:
        """Encode as a vector FST."""
        return b"".join(self.encoded())

    def to_file(self, name: str) -> None:
        """Write a binary vector FST to a wxfilename."""
        with Output(name) as output:
            for part in self.encoded():
                output.write(part)


def make_arcs(
    ilabel: ArrayLike, olabel: ArrayLike, cost: ArrayLike, target: ArrayLike
) -> NDArray[Any]:
    """Gather columns into records of the type ARC."""
    arcs = np.empty(np.shape(target), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["cost"], arcs["target"] = ilabel, olabel, cost, target
    return arcs


def has_cycle(sources: Ints, targets: Ints) -> bool:
    """Tell whether these arcs form a cycle, by dropping those that no other arc leads to."""
    while len(sources) and not (kept := np.isin(sources, targets)).all():
        sources, targets = sources[kept], targets[kept]
    return len(sources) > 0


class Header(NamedTuple):
    """What starts every binary FST, and so every binary lattice."""

    form: bytes
    arc_type: bytes
    aligned: bool
    start: int
    num_states: int
    num_arcs: int

    @classmethod
    def read(cls, reader: Reader) -> "Header":
        """Parse a header, and skip any symbol tables after it."""
        if reader.take(4) != MAGIC:
            raise FormatError("it is not in OpenFst's binary form (text needs fstcompile)")
        form, arc_type = _read_string(reader), _read_string(reader)
        version, flags, _, *sizes = _HEADER.unpack(reader.take(_HEADER.size))
        for flag in _HAS_SYMBOLS:
            if flags & flag:
                _skip_symbols(reader)
        return cls(form, arc_type, bool(flags & _ALIGNED) or version == 1, *sizes)


def encode_header(
    form: bytes, arc_type: bytes, start: int, num_states: int, num_arcs: int = 0
) -> bytes:
    """Encode the header of a vector FST, or of a const FST, which also counts its arcs."""
    names = b"".join(struct.pack("<i", len(name)) + name for name in (form, arc_type))
    return MAGIC + names + _HEADER.pack(2, 0, _PROPERTIES[form], start, num_states, num_arcs)


def is_binary(reader: Reader, noun: str) -> bool:
    """Tell whether a table's next value is a binary FST, which has no mark as other values do."""
    first = reader.peek(1)
    if reader.binary or not (first.isspace() or first == MAGIC[:1]):
        raise FormatError(f"it is not {noun}")
    return first == MAGIC[:1]


def parse_states(reader: Reader, parse: Callable[[memoryview], tuple[Any, ...]]) -> list[bytearray]:
    """Run a compiled parser, with more of the input until it has a whole record."""
    while True:
        try:
            length, *arrays = parse(memoryview(reader.buffer)[reader.position :])
        except ValueError as error:
            raise FormatError(str(error)) from None
        if length >= 0:
            reader.position += length
            return arrays
        if not reader.fetch():
            raise FormatError("it is truncated")


def text_rows(reader: Reader) -> list[list[bytes]]:
    """Read the fields of each line of an FST in a text table, up to the blank line that ends it."""
    if reader.line().strip():
        raise FormatError("expected the end of the line after the key")
    rows = []
    while (line := reader.line()) and not line.isspace():
        rows.append(line.split())
    # A file may lack its last blank line. If it was cut short, its arcs lead nowhere.
    sources = {row[0] for row in rows}
    if not line and not (rows and all(len(row) < 3 or row[1] in sources for row in rows)):
        raise FormatError("it is truncated")
    return rows


def count_states(states: Ints) -> int:
    """Find how many states an FST in text has, given every mention of a state."""
    if states.min(initial=0) < 0 or states.max(initial=0) > 1_000_000 + 2 * len(states):
        raise FormatError("it has a state whose number is negative or absurdly large")
    return int(states.max(initial=-1)) + 1


def read_fst(reader: Reader) -> Fst:
    """Read an FST from a table, in binary or text form."""
    return _read_binary(reader) if is_binary(reader, "an FST") else _read_text(reader)


def write_fst(writer: Writer, fst: Fst) -> None:
    """Write an FST to a table, in binary or text form."""
    if writer.binary:
        writer.write(fst.to_bytes())
        return
    costs, finals = (format_numbers(values).split() for values in (fst.arcs["cost"], fst.finals))
    lines = [
        (source, b"%d\t%d\t%d\t%d\t%s\n" % (source, target, ilabel, olabel, cost))
        for source, (ilabel, olabel, _, target), cost in zip(fst.sources, fst.arcs.tolist(), costs)
    ]
    for state in np.flatnonzero((fst.finals < np.inf) | (fst.out_degrees == 0)):
        lines.append((state, b"%d\t%s\n" % (state, finals[state].replace(b"inf", b"Infinity"))))
    write_text_rows(writer, fst.start, lines)


def write_text_rows(writer: Writer, start: int, lines: list[tuple[int, bytes]]) -> None:
    """Write the lines of an FST by state, with the start state's first, since that marks it.

    lines: pairs of a state and one of its lines.
    """
    lines.sort(key=lambda line: -1 if line[0] == start else line[0])
    writer.write(b"\n%s\n" % b"".join(text for _, text in lines))


def _read_text(reader: Reader) -> Fst:
    rows = text_rows(reader)
    if odd := next((row for row in rows if len(row) not in (1, 2, 4, 5)), None):
        raise FormatError(f"the line {quote(b' '.join(odd))} is neither an arc nor a final state")

    def column(lines: list[list[bytes]], index: int, dtype: type) -> NDArray[Any]:
        return parse_numbers([row[index] if index < len(row) else b"0" for row in lines], dtype)

    arc_rows, final_rows = ([row for row in rows if (len(row) > 2) == x] for x in (True, False))
    sources, targets, ilabels, olabels = (column(arc_rows, k, np.int32) for k in range(4))
    ends = column(final_rows, 0, np.int32)
    finals = np.full(count_states(np.concatenate([sources, targets, ends])), np.inf)
    finals[ends] = column(final_rows, 1, np.float32)
    arcs = make_arcs(ilabels, olabels, column(arc_rows, 4, np.float32), targets)
    return _checked(Fst.from_arcs(int(rows[0][0]) if rows else -1, finals, sources, arcs))


def _read_binary(reader: Reader) -> Fst:
    header = Header.read(reader)
    if header.form not in (b"vector", b"const") or header.arc_type != b"standard":
        raise FormatError(
            f"it has type {quote(header.form)} and {quote(header.arc_type)} arcs, "
            "but only vector and const with standard arcs are read"
        )
    if header.form == b"vector":
        finals, sizes, arcs = _read_vector(reader, header.num_states)
    else:
        finals, sizes, arcs = _read_const(
            reader, header.num_states, header.num_arcs, header.aligned
        )
    sources = np.arange(len(finals), dtype=np.int32).repeat(sizes)
    return _checked(Fst(header.start, finals, sources, arcs))


def _checked(fst: Fst) -> Fst:
    start, finals, _, arcs = fst
    if not len(finals):
        return fst._replace(start=-1)
    if not 0 <= start < len(finals) or arcs["target"].view(np.uint32).max(initial=0) >= len(finals):
        raise FormatError("it refers to a state that it does not have")
    least_label = min(arcs[name].min(initial=0) for name in ("ilabel", "olabel"))
    if not (least_label >= 0 and arcs["cost"].min(initial=0) > -np.inf and finals.min() > -np.inf):
        raise FormatError("it has a negative label, or a cost that is not a number")
    return fst


def _read_vector(reader: Reader, num_states: int) -> tuple[Floats, Ints, NDArray[Any]]:
    while num_states < 0 and reader.fetch():  # OpenFst gives no number when it writes to a pipe.
        pass
    finals, sizes, arcs = parse_states(reader, lambda data: native.parse_fst(data, num_states))
    return (
        np.frombuffer(finals, np.float32),
        np.frombuffer(sizes, np.int32),
        np.frombuffer(arcs, ARC),
    )


def _read_const(
    reader: Reader, num_states: int, num_arcs: int, aligned: bool
) -> tuple[Floats, Ints, NDArray[Any]]:
    reader.take(-reader.tell() % 16 if aligned else 0)
    states = reader.array(CONST_STATE, num_states)
    reader.take(-reader.tell() % 16 if aligned else 0)
    arcs = reader.array(ARC, num_arcs)
    sizes = states["size"].astype(np.int32)
    if states["size"].sum() != num_arcs or (states["first"] != offsets_of(sizes)[:-1]).any():
        raise FormatError("its states and arcs do not agree")
    return states["final"].copy(), sizes, arcs


def _read_string(reader: Reader) -> bytes:
    return reader.array(np.uint8, struct.unpack("<i", reader.take(4))[0]).tobytes()


def _skip_symbols(reader: Reader) -> None:
    if reader.take(4) != _SYMBOLS_MAGIC:
        raise FormatError("its symbol table is damaged")
    _read_string(reader)
    for _ in range(struct.unpack("<qq", reader.take(16))[1]):
        _read_string(reader)
        reader.take(8)
