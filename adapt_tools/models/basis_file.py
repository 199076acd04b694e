"""Kaldi's fmllr.basis files."""

import numpy as np

from adapt_tools.arrays import Floats, is_bounded
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.model import Model


def load_basis(name: str, model: Model) -> Floats:
    """Read a basis from a file and check it against the model; shape (bases, dim, dim + 1)."""
    directions = read_object(name, read_basis, "an fMLLR basis")
    if (dim := directions.shape[1]) != model.dim:
        raise AdaptError(
            f"{name} is a basis for {dim} dimensions, but {model.name} has {model.dim}."
        )
    return directions


def read_basis(reader: Reader) -> Floats:
    """Parse a basis into shape (bases, dim, dim + 1)."""
    reader.expect(b"<BASISFMLLRPARAM>")
    reader.expect(b"<NUMBASIS>")
    if not (count := reader.unsigned()):
        raise FormatError("it has no bases")
    reader.expect(b"<BASIS>")
    bases = [read_matrix(reader) for _ in range(count)]
    reader.expect(b"</BASISFMLLRPARAM>")
    if {basis.shape for basis in bases} != {(len(bases[0]), len(bases[0]) + 1)}:
        raise FormatError("its bases are not all affine transforms of one size")
    if not is_bounded(directions := np.stack(bases)):
        raise FormatError("it holds NaN or infinite values")
    return directions


def write_basis(writer: Writer, directions: Floats) -> None:
    """Write a basis of shape (bases, dim, dim + 1) in Kaldi's format."""
    writer.token(b"<BASISFMLLRPARAM>")
    writer.token(b"<NUMBASIS>")
    writer.unsigned(len(directions))
    writer.token(b"<BASIS>")
    for direction in directions:
        write_matrix(writer, direction)
    writer.token(b"</BASISFMLLRPARAM>")
