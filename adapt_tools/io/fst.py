"""Weighted transducers as flat arrays, in OpenFst's binary files."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adapt_tools.arrays import Floats, Ints, offsets_of, ranges
from adapt_tools.errors import FormatError
from adapt_tools.io.outputs import Output
from adapt_tools.io.reader import Reader, quote, read_object

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])

_MAGIC = struct.pack("<i", 2125659606)
_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)
_HEADER = struct.Struct("<iiQqqq")  # Version, flags, properties, start, states, arcs.
_HAS_SYMBOLS, _ALIGNED = (1, 2), 4
_EXPANDED_AND_MUTABLE = 3
_VECTOR_STATE = np.dtype([("final", "<f4"), ("size", "<i8")])
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("size", "<u4"), ("epsilons", "<u8")])


class Fst(NamedTuple):
    """Arc a leaves state `sources[a]`, in ascending order. Label 0 is epsilon.

    finals: each state's cost of ending there, infinite if it cannot. arcs: of type ARC.
    """

    start: int
    finals: Floats
    sources: Ints
    arcs: NDArray[Any]

    @classmethod
    def from_arcs(
        cls, start: int, finals: ArrayLike, sources: ArrayLike, arcs: NDArray[Any]
    ) -> "Fst":
        order = np.argsort(sources, kind="stable")
        return cls(
            start, np.asarray(finals, np.float32), np.asarray(sources, np.int32)[order], arcs[order]
        )

    @classmethod
    def from_file(cls, name: str) -> "Fst":
        return read_object(name, _read, "an FST")

    @property
    def out_degrees(self) -> Ints:
        return np.bincount(self.sources, minlength=len(self.finals)).astype(np.int32)

    def with_arcs(self, **columns: ArrayLike) -> "Fst":
        """A copy with other values of some of ARC's fields."""
        arcs = self.arcs.copy()
        for name, values in columns.items():
            arcs[name] = values
        return self._replace(arcs=arcs)

    def to_bytes(self) -> bytes:
        """As a vector FST, in which a state's three words are followed by four for each arc."""
        sizes = self.out_degrees
        states = np.empty(len(sizes), _VECTOR_STATE)
        states["final"], states["size"] = self.finals, sizes
        is_arc = np.tile([False, True], len(sizes)).repeat(
            np.column_stack([np.full_like(sizes, 3), 4 * sizes]).ravel()
        )
        words = np.empty(len(is_arc), "<i4")
        words[~is_arc], words[is_arc] = states.view("<i4"), self.arcs.view("<i4")
        names = b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", b"standard"))
        header = _HEADER.pack(2, 0, _EXPANDED_AND_MUTABLE, self.start, len(sizes), 0)
        return _MAGIC + names + header + words.tobytes()

    def to_file(self, name: str) -> None:
        with Output(name) as output:
            output.write(self.to_bytes())


def make_arcs(
    ilabel: ArrayLike, olabel: ArrayLike, cost: ArrayLike, target: ArrayLike
) -> NDArray[Any]:
    arcs = np.empty(np.shape(target), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["cost"], arcs["target"] = ilabel, olabel, cost, target
    return arcs


def _read(reader: Reader) -> Fst:
    if reader.take(4) != _MAGIC:
        raise FormatError("it is not in OpenFst's binary form (text needs fstcompile)")
    form, arc_type = _read_string(reader), _read_string(reader)
    if form not in (b"vector", b"const") or arc_type != b"standard":
        raise FormatError(
            f"it has type {quote(form)} and {quote(arc_type)} arcs, "
            "but only vector and const with standard arcs are read"
        )
    version, flags, _, start, num_states, num_arcs = _HEADER.unpack(reader.take(_HEADER.size))
    for flag in _HAS_SYMBOLS:
        if flags & flag:
            _skip_symbols(reader)
    if form == b"vector":
        finals, sizes, arcs = _read_vector(reader, num_states)
    else:
        aligned = bool(flags & _ALIGNED) or version == 1
        finals, sizes, arcs = _read_const(reader, num_states, num_arcs, aligned)
    if not len(finals):
        return Fst(-1, finals, sizes, arcs)
    if not 0 <= start < len(finals) or (arcs["target"].astype(np.uint32) >= len(finals)).any():
        raise FormatError("it refers to a state that it does not have")
    labels = np.minimum(arcs["ilabel"], arcs["olabel"])
    if not ((labels >= 0).all() and (arcs["cost"] > -np.inf).all() and (finals > -np.inf).all()):
        raise FormatError("it has a negative label, or a cost that is not a number")
    return Fst(start, finals, np.arange(len(finals), dtype=np.int32).repeat(sizes), arcs)


def _read_vector(reader: Reader, num_states: int) -> tuple[Floats, Ints, NDArray[Any]]:
    while reader.fetch():
        pass
    words = reader.array("<i4", (len(reader.buffer) - reader.position) // 4)
    view, position = words.data.cast("B").cast("i"), 0
    starts: list[int] = []
    # OpenFst gives no number of states when it writes to a pipe.
    while position + 3 <= len(view) and view[position + 1] >= 0 and len(starts) != num_states:
        starts.append(position)
        position += 3 + 4 * view[position + 1]
    if position > len(words) or (len(starts) < num_states and num_states >= 0):
        raise FormatError("it is truncated")
    heads = np.array(starts, np.int32)
    sizes = words[heads + 1]
    return words[heads].view("<f4"), sizes, words[ranges(heads + 3, 4 * sizes)].view(ARC)


def _read_const(
    reader: Reader, num_states: int, num_arcs: int, aligned: bool
) -> tuple[Floats, Ints, NDArray[Any]]:
    reader.take(-reader.tell() % 16 if aligned else 0)
    states = reader.array(_CONST_STATE, num_states)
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
