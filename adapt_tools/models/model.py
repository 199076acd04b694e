"""A Kaldi model file: transitions, then a density for each pdf."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.reader import Reader, quote, read_object
from adapt_tools.io.writer import Writer, write_object
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.models.sgmm_file import read_sgmm, write_sgmm
from adapt_tools.models.transitions import Transitions


class Model(NamedTuple):
    transitions: Transitions
    densities: DiagGmms | Sgmm
    name: str = "the model"  # For messages.

    @property
    def dim(self) -> int:
        return self.densities.dim

    @property
    def is_sgmm(self) -> bool:
        return isinstance(self.densities, Sgmm)

    @property
    def gmms(self) -> DiagGmms:
        """The densities, for a job that only a GMM can do."""
        if not isinstance(self.densities, DiagGmms):
            raise AdaptError(f"{self.name} is an SGMM, but a GMM is needed here.")
        return self.densities

    @property
    def sgmm(self) -> Sgmm:
        """The densities, for a job that only an SGMM can do."""
        if not isinstance(self.densities, Sgmm):
            raise AdaptError(f"{self.name} is a GMM, but an SGMM is needed here.")
        return self.densities

    def on_pdfs(self, post: Posteriors) -> Posteriors:
        """Posteriors of any kind, as tables hold them, with pdfs for their ids."""
        if post.sizes is None:
            return self.transitions.to_pdfs(post)
        return post._replace(ids=self.transitions.pdf.take(post.ids)) if self.is_sgmm else post

    @classmethod
    def from_file(cls, name: str, *, sgmm: bool | None = None) -> "Model":
        """sgmm: whether it must be one, or must not. By default either will do."""
        model = read_object(name, _read, "a model")._replace(name=name)
        if sgmm is not None:
            getattr(model, "sgmm" if sgmm else "gmms")
        return model

    def to_file(self, name: str, binary: bool = True) -> None:
        write_object(name, _write, self, binary)

    def pdf_classes(self, silence_phones: Collection[int]) -> Ints:
        """The regression class of each pdf: 1 if only silence phones use it, else 0."""
        transitions = self.transitions
        if unknown := sorted(set(silence_phones) - set(transitions.topology.hmm_index)):
            raise AdaptError(f"Phone {unknown[0]} is listed as silence, but {self.name} lacks it.")
        classes = np.full(self.densities.num_pdfs, bool(silence_phones), np.int32)
        classes[transitions.pdf[1:][~transitions.in_phones(silence_phones)[1:]]] = 0
        if self.is_sgmm:  # Pdfs that share their substates share their class.
            return self.sgmm.substates.of_pdfs(classes)[self.sgmm.substates.firsts]
        return classes


def read_transitions(name: str) -> Transitions:
    """The start of any kind of model."""
    return read_object(name, Transitions.read, "a model")


def _read(reader: Reader) -> Model:
    transitions = Transitions.read(reader)
    kind = reader.token()
    if kind not in (b"<DIMENSION>", b"<SGMM>"):
        raise FormatError(f"it is no GMM or SGMM: after the transitions comes {quote(kind)}")
    pdfs = read_sgmm(reader) if kind == b"<SGMM>" else DiagGmms.read(reader)
    if transitions.num_pdfs > pdfs.num_pdfs:
        raise FormatError(f"its transitions use {transitions.num_pdfs} pdfs of {pdfs.num_pdfs}")
    return Model(transitions, pdfs)


def _write(writer: Writer, model: Model) -> None:
    model.transitions.write(writer)
    if model.is_sgmm:
        write_sgmm(writer, model.sgmm)
    else:
        model.gmms.write(writer)
