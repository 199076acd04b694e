"""A Kaldi model: transitions, then a density for each pdf. A cluster model wraps one."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.reader import Reader, quote, read_object
from adapt_tools.io.writer import Writer, write_object
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.models.sgmm_file import read_sgmm, write_sgmm
from adapt_tools.models.speaker_clusters import SpeakerClusters
from adapt_tools.models.transitions import Transitions

_CLUSTER_VERSION = 1


class Model(NamedTuple):
    transitions: Transitions
    densities: DiagGmms | Sgmm
    name: str = "the model"  # For messages.
    tree: RegressionTree | None = None
    clusters: SpeakerClusters | None = None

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

    def with_tree(self, name: str) -> "Model":
        """With the regression tree in a file, if one is named."""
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
        return self._replace(tree=tree)

    def require_clusters(self) -> tuple[SpeakerClusters, RegressionTree]:
        if not (self.clusters and self.tree):
            raise AdaptError(f"{self.name} is not a cluster model. Make one with est-clusters.")
        return self.clusters, self.tree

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
    return read_object(name, lambda reader: _read_start(reader)[0], "a model")


def _read_start(reader: Reader) -> tuple[Transitions, bool]:
    """The transitions, and whether they are those of a cluster model."""
    if has_clusters := reader.peek(64).lstrip().startswith(b"<ClusterModel>"):
        reader.token()
        reader.version(_CLUSTER_VERSION)
    return Transitions.read(reader), has_clusters


def _read(reader: Reader) -> Model:
    transitions, has_clusters = _read_start(reader)
    kind = reader.token()
    if kind not in (b"<DIMENSION>", b"<SGMM>"):
        raise FormatError(f"it is no GMM or SGMM: after the transitions comes {quote(kind)}")
    pdfs = read_sgmm(reader) if kind == b"<SGMM>" else DiagGmms.read(reader)
    if transitions.num_pdfs > pdfs.num_pdfs:
        raise FormatError(f"its transitions use {transitions.num_pdfs} pdfs of {pdfs.num_pdfs}")
    if not has_clusters:
        return Model(transitions, pdfs)
    tree = RegressionTree.read(reader)
    if not isinstance(pdfs, DiagGmms) or not np.array_equal(tree.sizes, pdfs.sizes):
        raise FormatError("its regression tree does not fit its Gaussians")
    clusters = SpeakerClusters.read(reader, tree.root + 1, pdfs.dim)
    reader.expect(b"</ClusterModel>")
    return Model(transitions, pdfs, tree=tree, clusters=clusters)


def _write(writer: Writer, model: Model) -> None:
    if model.clusters:
        writer.token(b"<ClusterModel>")
        writer.version(_CLUSTER_VERSION)
    model.transitions.write(writer)
    if model.is_sgmm:
        write_sgmm(writer, model.sgmm)
    else:
        model.gmms.write(writer)
    if model.clusters and model.tree:
        model.tree.write(writer)
        model.clusters.write(writer)
        writer.token(b"</ClusterModel>")
