"""A Kaldi model: transitions, then a density for each pdf. Our own kinds wrap one."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import Reader, quote, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.models.sgmm_file import read_sgmm, write_sgmm
from adapt_tools.models.space import Space
from adapt_tools.models.speaker_clusters import SpeakerClusters
from adapt_tools.models.transitions import Transitions

_CLUSTERS, _SPACE = b"<ClusterModel>", b"<LanguageSpace>"
_VERSION = 1  # Of either.


class Model(NamedTuple):
    """An acoustic model: its transition model, and a GMM or an SGMM for the pdfs.

    regression_tree: one that a user gave, or that came with `clusters`.
    clusters, space: what a cluster model or a language space adds to Kaldi's format.
    """

    transitions: Transitions
    densities: DiagGmms | Sgmm
    name: str = "the model"  # For messages.
    regression_tree: RegressionTree | None = None
    clusters: SpeakerClusters | None = None
    space: Space | None = None  # Then the densities are its bias cluster.

    @property
    def dim(self) -> int:
        return self.densities.dim

    @property
    def num_phones(self) -> int:
        """A bound on a context's keys: the highest phone or pdf class, plus one."""
        return 1 + max(*self.transitions.topology.hmm_index, int(self.transitions.pdf_class.max()))

    @property
    def is_sgmm(self) -> bool:
        return isinstance(self.densities, Sgmm)

    @property
    def gmms(self) -> DiagGmms:
        """The densities, for a job that only a GMM can do."""
        if not isinstance(self.densities, DiagGmms):
            raise self._wrong_kind()
        return self.densities

    @property
    def sgmm(self) -> Sgmm:
        """The densities, for a job that only an SGMM can do."""
        if not isinstance(self.densities, Sgmm):
            raise self._wrong_kind()
        return self.densities

    def _wrong_kind(self) -> AdaptError:
        found, needed = ("an SGMM", "a GMM") if self.is_sgmm else ("a GMM", "an SGMM")
        return AdaptError(f"{self.name} is {found}, but {needed} is needed here.")

    def with_tree(self, name: str) -> "Model":
        """Return the model with the regression tree in the file `name`, if that is not empty."""
        if not name:
            return self
        if self.clusters:
            raise AdaptError(f"{self.name} is a cluster model, which has its own regression tree.")
        tree = RegressionTree.from_file(name)
        if not np.array_equal(tree.sizes, self.gmms.sizes):
            raise AdaptError(
                f"{name} is the tree of another model: {self.name} has other numbers of "
                "Gaussians in its pdfs. Run build-regression-tree again."
            )
        return self._replace(regression_tree=tree)

    def require_clusters(self) -> tuple[SpeakerClusters, RegressionTree]:
        """Return the speaker clusters and their regression tree, or raise if there are none."""
        if not (self.clusters and self.regression_tree):
            raise AdaptError(f"{self.name} is not a cluster model. Make one with est-clusters.")
        return self.clusters, self.regression_tree

    def require_space(self) -> Space:
        """Return the language space, or raise if there is none."""
        if not self.space:
            raise AdaptError(f"{self.name} is not a language space. Make one with init-space.")
        return self.space

    def regression_classes(self, gaussians: Ints) -> Ints:
        """Look up each Gaussian's leaf of the regression tree, which is 0 without a tree."""
        return (
            self.regression_tree.leaves[gaussians]
            if self.regression_tree
            else np.zeros_like(gaussians)
        )

    def on_pdfs(self, post: Posteriors) -> Posteriors:
        """Convert posteriors of any kind that a table can hold, so that their ids are pdfs."""
        if post.sizes is None:
            return self.transitions.to_pdfs(post)
        return post._replace(ids=self.transitions.pdf.take(post.ids)) if self.is_sgmm else post

    @classmethod
    def from_file(cls, name: str, *, sgmm: bool | None = None) -> "Model":
        """Read a model of any kind. With `sgmm`, raise unless it is, or is not, an SGMM."""
        model = read_object(name, _read, "a model")._replace(name=name)
        if sgmm is not None and sgmm != model.is_sgmm:
            raise model._wrong_kind()
        return model

    def to_file(self, name: str, binary: bool = True) -> None:
        """Write the model to a wxfilename."""
        write_object(name, _write, self, binary)

    @staticmethod
    def read(reader: Reader) -> "Model":
        """Parse a model of any kind."""
        return _read(reader)

    def write(self, writer: Writer) -> None:
        """Write the model in Kaldi's format, wrapped in ours if it has clusters or is a space."""
        _write(writer, self)

    def pdf_classes(self, silence_phones: Collection[int]) -> Ints:
        """Find each pdf's regression class: 1 if only silence phones use it, and otherwise 0."""
        transitions = self.transitions
        if unknown := sorted(set(silence_phones) - set(transitions.topology.hmm_index)):
            raise AdaptError(f"Phone {unknown[0]} is listed as silence, but {self.name} lacks it.")
        classes = np.full(self.densities.num_pdfs, bool(silence_phones), np.int32)
        classes[transitions.pdf[1:][~transitions.in_phones(silence_phones)[1:]]] = 0
        if self.is_sgmm:  # Pdfs that share their substates share their class.
            return self.sgmm.substates.of_pdfs(classes)[self.sgmm.substates.firsts]
        return classes


def read_transitions(name: str) -> Transitions:
    """Read only the transition model, from the start of any kind of model file."""
    return read_object(name, lambda reader: _read_start(reader)[0], "a model")


def _read_start(reader: Reader) -> tuple[Transitions, bytes]:
    """The transitions, and the token of our own that comes before them, if there is one."""
    wrapper = b""
    if reader.peek(64).lstrip().startswith((_CLUSTERS, _SPACE)):
        wrapper = reader.expect(_CLUSTERS, _SPACE)
        reader.version(_VERSION)
    return Transitions.read(reader), wrapper


def _read(reader: Reader) -> Model:
    transitions, wrapper = _read_start(reader)
    kind = reader.token()
    if kind not in (b"<DIMENSION>", b"<SGMM>"):
        raise FormatError(f"it is no GMM or SGMM: after the transitions comes {quote(kind)}")
    pdfs = read_sgmm(reader) if kind == b"<SGMM>" else DiagGmms.read(reader)
    if transitions.num_pdfs > pdfs.num_pdfs:
        raise FormatError(f"its transitions use {transitions.num_pdfs} pdfs of {pdfs.num_pdfs}")
    model = Model(transitions, pdfs)
    if not wrapper:
        return model
    if not isinstance(pdfs, DiagGmms):
        raise FormatError("it has clusters, which an SGMM cannot have")
    if wrapper == _SPACE:
        model = model._replace(space=Space.read(reader, pdfs, model.num_phones))
    else:
        tree = RegressionTree.read(reader)
        if not np.array_equal(tree.sizes, pdfs.sizes):
            raise FormatError("its regression tree does not fit its Gaussians")
        clusters = SpeakerClusters.read(reader, tree.root + 1, pdfs.dim)
        model = model._replace(regression_tree=tree, clusters=clusters)
    reader.expect(b"</" + wrapper[1:])
    return model


def _write(writer: Writer, model: Model) -> None:
    wrapper = b""
    if model.space or model.clusters:
        wrapper = _SPACE if model.space else _CLUSTERS
        writer.token(wrapper)
        writer.version(_VERSION)
    model.transitions.write(writer)
    if model.is_sgmm:
        write_sgmm(writer, model.sgmm)
    else:
        model.gmms.write(writer)
    if model.space:
        model.space.write(writer)
    elif model.clusters and model.regression_tree:
        model.regression_tree.write(writer)
        model.clusters.write(writer)
    if wrapper:
        writer.token(b"</" + wrapper[1:])
