"""A Kaldi model file: transitions, then a density for each pdf."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.reader import Reader, quote, read_object
from adapt_tools.io.writer import Writer, write_object
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.transitions import Transitions


class Model(NamedTuple):
    transitions: Transitions
    gmms: DiagGmms
    name: str = "the model"  # For messages.

    @classmethod
    def from_file(cls, name: str) -> "Model":
        return read_object(name, _read, "a model")._replace(name=name)

    def to_file(self, name: str, binary: bool = True) -> None:
        write_object(name, _write, self, binary)

    def pdf_classes(self, silence_phones: Collection[int]) -> Ints:
        """The regression class of each pdf: 1 if only silence phones use it, else 0."""
        transitions = self.transitions
        if unknown := sorted(set(silence_phones) - set(transitions.topology.hmm_index)):
            raise AdaptError(f"Phone {unknown[0]} is listed as silence, but {self.name} lacks it.")
        classes = np.full(self.gmms.num_pdfs, bool(silence_phones), np.int32)
        classes[transitions.pdf[1:][~transitions.in_phones(silence_phones)[1:]]] = 0
        return classes


def read_transitions(name: str) -> Transitions:
    """The start of any kind of model."""
    return read_object(name, Transitions.read, "a model")


def _read(reader: Reader) -> Model:
    transitions = Transitions.read(reader)
    kind = reader.token()
    if kind != b"<DIMENSION>":
        raise FormatError(f"a GMM is needed, but after the transitions comes {quote(kind)}")
    gmms = DiagGmms.read(reader)
    if transitions.num_pdfs > gmms.num_pdfs:
        raise FormatError(f"its transitions use {transitions.num_pdfs} pdfs of {gmms.num_pdfs}")
    return Model(transitions, gmms)


def _write(writer: Writer, model: Model) -> None:
    model.transitions.write(writer)
    model.gmms.write(writer)
