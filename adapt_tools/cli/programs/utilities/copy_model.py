from collections.abc import Callable
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object
from adapt_tools.models.basis_file import read_basis, write_basis
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.models.topology import Topology
from adapt_tools.models.tree import Tree
from adapt_tools.models.ubm import FullGmm

# By the token that a file starts with. Any other file is taken for an acoustic model.
_KINDS: dict[bytes, tuple[str, Callable[[Reader], Any], Callable[[Any, Writer], None]]] = {
    b"ContextDependency": ("a tree", Tree.read, Tree.write),
    b"<RegressionTree>": ("a regression tree", RegressionTree.read, RegressionTree.write),
    b"<Topology>": ("a topology", Topology.read, Topology.write),
    b"<FullGMM": ("a full-covariance GMM", FullGmm.read, FullGmm.write),
    b"<BASISFMLLRPARAM>": ("an fMLLR basis", read_basis, lambda x, writer: write_basis(writer, x)),
    b"<DiagGMM": ("a diagonal GMM", DiagGmms.read_single, DiagGmms.write_mixtures),
}


@program("<model-in> <model-out>")
@BINARY
def command(source: str, output: str, *, binary: bool) -> None:
    """Copy a model, a tree, a UBM or a topology between binary and text.

    e.g.: adapt-tools copy-model --binary=false final.mdl - | less
    """
    value, write, description = read_object(source, _read_any, "a model")
    write_object(output, lambda writer, value: write(value, writer), value, binary)
    log.info(f"Copied {description}.")


def _read_any(reader: Reader) -> tuple[Any, Callable[[Any, Writer], None], str]:
    for token, (description, read, write) in _KINDS.items():
        if reader.peek(64).lstrip().startswith(token):
            return read(reader), write, description
    model = Model.read(reader)
    if model.is_sgmm:
        size = f"{len(model.sgmm.vectors)} substates over {model.sgmm.num_gaussians}"
    else:
        size = str(len(model.gmms.weights))
    description = (
        f"a model of {model.dim} dimensions, {model.transitions.num_ids} transition-ids, "
        f"{model.densities.num_pdfs} pdfs and {size} Gaussians"
    )
    return model, Model.write, description
