import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Ints
from adapt_tools.cli.command import AMOUNT, COUNT, option, program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.models.model import Model
from adapt_tools.models.topology import Topology
from adapt_tools.models.tree import Tree
from adapt_tools.models.ubm import FullGmm
from adapt_tools.train.sgmm.growth import initial_sgmm, with_new_pdfs
from adapt_tools.train.sgmm.subspaces import widen_speaker_subspace


@program("<topology> <tree> <init-model> <sgmm-out>")
@option("phn-space-dim", 0, "Length of a substate's vector; at most the features' plus 1.", COUNT)
@option("spk-space-dim", 0, "Length of a speaker's vector; at most the features'.", COUNT)
@option("spk-dep-weights", False, "Let the Gaussians' weights depend on the speaker.")
@option("pdf-map", "", "File with each pdf's group, from build-tree-two-level.")
@option("self-weight", 1.0, "Below 1, each pdf gets a substate, with about this weight.", AMOUNT)
@option("init-from-sgmm", False, "<init-model> is an SGMM, whose shared parameters are kept.")
@BINARY
def command(
    topology_name: str,
    tree_name: str,
    source: str,
    output: str,
    *,
    phn_space_dim: int,
    spk_space_dim: int,
    spk_dep_weights: bool,
    pdf_map: str,
    self_weight: float,
    init_from_sgmm: bool,
    binary: bool,
) -> None:
    """Start an SGMM from a tree and a full-covariance UBM.

    e.g.: sgmm2-init --pdf-map=pdf2group.map --self-weight=0.9 lang/topo tree final.ubm 0.mdl
    """
    if not 0 < self_weight <= 1:
        raise AdaptError(f"--self-weight must be above 0 and at most 1, but is {self_weight:g}.")
    tree = Tree.from_file(tree_name)
    transitions = tree.transitions(read_object(topology_name, Topology.read, "a topology"))
    groups = _read_groups(pdf_map, tree.num_pdfs, tree_name)
    if init_from_sgmm:
        sgmm = Model.from_file(source).sgmm
    else:
        ubm = FullGmm.from_file(source)
        sgmm = initial_sgmm(ubm, len(groups), phn_space_dim or ubm.means.shape[1] + 1)
        sgmm = widen_speaker_subspace(sgmm, spk_space_dim, spk_dep_weights)
        if sgmm.subspace_dim < phn_space_dim or sgmm.speaker_dim < spk_space_dim:
            log.warning(
                f"With {sgmm.dim} features, the subspaces start with {sgmm.subspace_dim} and, for "
                f"speakers, {sgmm.speaker_dim} dimensions. sgmm2-est can increase them."
            )
    Model(transitions, with_new_pdfs(sgmm, groups, self_weight)).to_file(output, binary)
    log.info(f"Written model to {output}")


def _read_groups(name: str, num_pdfs: int, tree_name: str) -> Ints:
    if not name:
        return np.arange(num_pdfs, dtype=np.int32)
    groups = read_object(name, Reader.integer_vector, "a map of pdfs")
    used = np.unique(groups)
    if len(groups) != num_pdfs or not np.array_equal(used, np.arange(len(used))):
        raise AdaptError(
            f"{name} must give each of the {num_pdfs} pdfs of {tree_name} a group, numbered from 0 "
            "without gaps. Take both from one run of build-tree-two-level."
        )
    return groups
