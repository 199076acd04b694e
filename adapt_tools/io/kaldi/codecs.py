"""The kinds of value that a table can hold. An archive does not say which it has."""

from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import fst, lattices, matrices, posteriors, selections
from adapt_tools.io.kaldi.reader import Reader, decode, encode
from adapt_tools.io.kaldi.writer import Writer

T = TypeVar("T")


def _refuse_to_write(writer: Writer, value: object) -> None:
    raise FormatError("this kind of value can only be read")


class Codec(Generic[T]):
    """Reads and writes one kind of value in a table, as a Holder does in Kaldi.

    noun: what messages call the value.
    text_only: whether the value has no binary form.
    marked: whether a binary value starts with a zero byte and a B.
    """

    def __init__(
        self,
        noun: str,
        read: Callable[[Reader], T],
        write: Callable[[Writer, T], None] = _refuse_to_write,
        *,
        text_only: bool = False,
        marked: bool = True,
    ) -> None:
        self.noun = noun
        self.read = read
        self.write = write
        self.text_only = text_only
        self.marked = marked


def _read_tokens(reader: Reader) -> list[str]:
    if reader.binary:
        raise FormatError("it holds binary data where text is expected")
    return [decode(word) for word in reader.line().split()]


def _write_tokens(writer: Writer, tokens: list[str]) -> None:
    writer.write(encode(" ".join(tokens)) + b"\n")


def _read_token(reader: Reader) -> str:
    tokens = _read_tokens(reader)
    if len(tokens) != 1:
        hint = " (is this spk2utt instead of utt2spk?)" if tokens else ""
        raise FormatError(f"expected one word after the key, found {len(tokens)}{hint}")
    return tokens[0]


def _write_token(writer: Writer, token: str) -> None:
    _write_tokens(writer, [token])


def _write_real(writer: Writer, value: float, double: bool = False) -> None:
    writer.real(value, double=double)
    writer.newline()


MATRIX = Codec("the matrix", matrices.read_matrix, matrices.write_matrix)
COMPRESSED_MATRIX = Codec("the matrix", matrices.read_matrix, matrices.write_compressed_matrix)
DOUBLE_MATRIX = Codec(
    "the matrix",
    partial(matrices.read_matrix, dtype=np.float64),
    partial(matrices.write_matrix, dtype=np.float64),
)
VECTOR = Codec("the vector", matrices.read_vector, matrices.write_vector)
DOUBLE_VECTOR = Codec(
    "the vector",
    partial(matrices.read_vector, dtype=np.float64),
    partial(matrices.write_vector, dtype=np.float64),
)
ALIGNMENT = Codec("the alignment", posteriors.read_alignment, posteriors.write_alignment)
ALIGNMENT_AS_POSTERIORS = Codec(
    "the alignment",
    lambda reader: posteriors.Posteriors.from_alignment(posteriors.read_alignment(reader)),
    posteriors.write_posteriors,
)
POSTERIORS = Codec("the posteriors", posteriors.read_posteriors, posteriors.write_posteriors)
GAUSSIAN_POSTERIORS = Codec(
    "the Gaussian posteriors", posteriors.read_gaussian_posteriors, posteriors.write_posteriors
)
SELECTION = Codec("the Gaussian selection", selections.read_selection, selections.write_selection)
SGMM_POSTERIORS = Codec(
    "the Gaussian posteriors", selections.read_sgmm_posteriors, selections.write_sgmm_posteriors
)
FST = Codec("the graph", fst.read_fst, fst.write_fst, marked=False)
LATTICE = Codec("the lattice", lattices.read_lattice, lattices.write_lattice, marked=False)
REAL = Codec("the number", Reader.real, _write_real)
DOUBLE = Codec("the number", Reader.real, partial(_write_real, double=True))
TOKEN = Codec("the entry", _read_token, _write_token, text_only=True)
TOKENS = Codec("the entry", _read_tokens, _write_tokens, text_only=True)
