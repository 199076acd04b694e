"""Gaussian selections, and the Gaussian posteriors of an SGMM, which carry theirs."""

from itertools import pairwise

import numpy as np

from adapt_tools.arrays import Ints, offsets_of
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.posteriors import Posteriors, parse_twice
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.kernels import native

_RAGGED = "its frames select different numbers of Gaussians"


def read_selection(reader: Reader) -> Ints:
    """Read a Gaussian selection into shape (frames, selected), with the best Gaussian first.

    Kaldi's programs select as many Gaussians in every frame, and nothing else is accepted.
    """
    if not reader.binary:
        return _parse_selection(reader.line())
    if not (num_frames := reader.count()):
        return _stack([])
    width = reader.count()
    cells = np.append(np.int32(width), reader.integers(num_frames * (width + 1) - 1))
    if (cells[:: width + 1] != width).any():
        raise FormatError(f"{_RAGGED}, or it is no selection")
    return cells.reshape(num_frames, width + 1)[:, 1:].copy()


def _parse_selection(line: bytes) -> Ints:
    try:
        cells = np.frombuffer(native.parse_selection(line), np.int32)
    except ValueError as error:
        raise FormatError(str(error)) from None
    if not len(cells):
        return _stack([])
    if cells[-1] >= 0:
        raise FormatError("it does not end with ';'")
    lengths = np.diff(np.flatnonzero(cells < 0), prepend=-1)
    if (lengths != lengths[0]).any():
        raise FormatError(_RAGGED)
    return cells.reshape(len(lengths), -1)[:, :-1].copy()


def write_selection(writer: Writer, selection: Ints) -> None:
    """Write a Gaussian selection (frames, selected) to a table."""
    if writer.binary:
        writer.integer(len(selection))
        writer.integers(np.insert(selection, 0, selection.shape[1], 1).ravel())
    else:
        layout = (b"%d " * selection.shape[1] + b"; ") * len(selection) + b"\n"
        writer.write(layout % tuple(selection.ravel().tolist()))


def read_sgmm_posteriors(reader: Reader) -> Posteriors:
    """Read an SGMM's Gaussian posteriors, with their selection, from a table."""
    if not reader.binary:
        return _read_text(reader)
    totals = np.zeros(4, np.int64)

    def parse(data: memoryview) -> tuple[int, Posteriors]:
        frames, ids, sizes = np.empty((3, totals[1]), np.int32)
        weights, selection = np.empty(totals[2], np.float32), np.empty(totals[3], np.int32)
        length = native.parse_sgmm_posteriors(data, frames, ids, sizes, weights, selection, totals)
        count = int(totals[0])
        selection = selection.reshape(count, len(selection) // max(count, 1))
        return length, Posteriors(count, frames, ids, weights, sizes, selection)

    return parse_twice(reader, parse, "other posteriors need sgmm2-post-to-gpost first")


def write_sgmm_posteriors(writer: Writer, gpost: Posteriors) -> None:
    """Write an SGMM's Gaussian posteriors, with their selection, to a table."""
    num_frames, frames, ids, weights, sizes, selection, _ = gpost
    assert sizes is not None and selection is not None
    if writer.binary:
        data = bytearray(40 + 27 * num_frames + 17 * len(ids) + selection.nbytes + weights.nbytes)
        length = native.format_sgmm_posteriors(frames, ids, sizes, weights, selection, data)
        writer.write(memoryview(data)[:length])
        return
    matrices = np.split(weights, offsets_of(sizes)[1:-1])
    writer.token(b"<Sgmm2GauPost>")
    writer.integer(num_frames)
    bounds = np.searchsorted(frames, np.arange(num_frames + 1)).tolist()
    for selected, (start, end) in zip(selection, pairwise(bounds)):
        for token, values in ((b"<gselect>", selected), (b"<tids>", ids[start:end])):
            writer.token(token)
            writer.integer_vector(values)
        for matrix in matrices[start:end]:
            write_matrix(writer, matrix.reshape(len(selected), -1))
    writer.token(b"</Sgmm2GauPost>")
    writer.newline()


def _read_text(reader: Reader) -> Posteriors:
    reader.expect(b"<Sgmm2GauPost>")
    selection, entries, weights = [], [], [np.zeros(0, np.float32)]
    for frame in range(reader.count()):
        reader.expect(b"<gselect>")
        selection.append(reader.integer_vector())
        reader.expect(b"<tids>")
        for label in reader.integer_vector():
            if len(matrix := read_matrix(reader)) != len(selection[-1]):
                raise FormatError("a matrix does not have a row for each Gaussian")
            entries.append((frame, label, matrix.size))
            weights.append(matrix.ravel())
    reader.expect(b"</Sgmm2GauPost>")
    frames, ids, sizes = np.array(entries, np.int32).reshape(-1, 3).T.copy()
    return Posteriors(
        len(selection), frames, ids, np.concatenate(weights), sizes, _stack(selection)
    )


def _stack(rows: list[Ints]) -> Ints:
    if len({len(row) for row in rows}) > 1:
        raise FormatError(_RAGGED)
    return np.stack(rows) if rows else np.zeros((0, 0), np.int32)
