"""Large decoding graphs as OpenFst's const FSTs, which can be searched where they lie."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import offsets_of
from adapt_tools.io.kaldi.fst import ARC, CONST_STATE, Fst, Header, encode_header
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.streams.outputs import Output

LARGE = 10_000_000  # Arcs. A smaller graph is searched faster from a copy in memory.
_STATES_TO_SAMPLE = 50_000


class ConstFile(NamedTuple):
    """Says where a const FST's states and arcs are in its file, in bytes.

    sample: an FST with all of the states but only the first ones' arcs, for checks.
    """

    name: str
    states_at: int
    num_states: int
    arcs_at: int
    num_arcs: int
    sample: Fst


def open_graph(name: str) -> Fst | ConstFile:
    """Read a decoding graph from an rxfilename, unless it is a large const FST in a plain file."""
    is_large = os.path.isfile(name) and Path(name).stat().st_size > LARGE * ARC.itemsize  # noqa: PTH113
    located = read_object(name, _locate, "an FST") if is_large else None
    return located or Fst.from_file(name)


def _locate(reader: Reader) -> ConstFile | None:
    """For any other file, sound or not, `Fst.from_file` knows what to say."""
    header = Header.read(reader)
    if (header.form, header.arc_type) != (b"const", b"standard") or header.num_states < 1:
        return None
    alignment = 16 if header.aligned else 1
    states_at = reader.tell() + -reader.tell() % alignment
    states_end = states_at + header.num_states * CONST_STATE.itemsize
    arcs_at = states_end + -states_end % alignment
    if not arcs_at < arcs_at + header.num_arcs * ARC.itemsize <= Path(reader.name).stat().st_size:
        return None
    reader.seek(states_at)
    sizes = reader.array(CONST_STATE, min(header.num_states, _STATES_TO_SAMPLE))["size"]
    reader.seek(arcs_at)
    arcs = reader.array(ARC, int(sizes.sum(dtype=np.int64)))
    if (arcs["target"].view(np.uint32) >= header.num_states).any() or (arcs["ilabel"] < 0).any():
        return None
    sources = np.arange(len(sizes), dtype=np.int32).repeat(sizes)
    sample = Fst(header.start, np.zeros(header.num_states, np.float32), sources, arcs)
    return ConstFile(reader.name, states_at, header.num_states, arcs_at, header.num_arcs, sample)


def write_graph(graph: Fst, name: str) -> None:
    """Write a decoding graph to a wxfilename: as a const FST if it is large."""
    if len(graph.arcs) <= LARGE:
        graph.to_file(name)
        return
    states = np.zeros(len(graph.finals), CONST_STATE)
    states["final"], states["size"] = graph.finals, graph.out_degrees
    states["first"] = offsets_of(states["size"])[:-1]
    for label in ("ilabel", "olabel"):
        sources = graph.sources[graph.arcs[label] == 0]
        states[f"{label}_epsilons"] = np.bincount(sources, minlength=len(states))
    with Output(name) as output:
        output.write(
            encode_header(b"const", b"standard", graph.start, len(states), len(graph.arcs))
        )
        for table in (states, np.ascontiguousarray(graph.arcs)):
            output.write(table.view(np.uint8).data)
