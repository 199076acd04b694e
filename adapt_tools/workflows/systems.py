"""Putting a transcriber together, with a GMM in front of an SGMM that needs one."""

from pathlib import Path
from typing import Any

import numpy as np

from adapt_tools.errors import AdaptError
from adapt_tools.folders.kaldi import GMM_POINTER
from adapt_tools.folders.model import ModelFolder
from adapt_tools.folders.opening import open_model
from adapt_tools.workflows.labelling import DecoderSettings
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.transcribe import Transcriber

# All that a GMM has to give an SGMM is a transform, which Kaldi's recipes also estimate twice.
_FMLLR_ONLY = Method(rounds=2, tree_prior=0.0, tau=0.0)


def open_transcriber(
    folder: ModelFolder,
    graph: Path,
    search: DecoderSettings,
    method: Method,
    gmm: str = "",
    gmm_graph: str = "",
    **others: Any,
) -> Transcriber:
    """Open a model's graph, and any GMM on whose fMLLR features the model was trained.

    gmm, gmm_graph: the folders of that GMM and of its graph. others: passed on to `Transcriber`.
    """
    if not gmm and (pointer := folder.path / GMM_POINTER).is_file():
        gmm, gmm_graph = str(folder.path / pointer.read_text().strip()), gmm_graph or str(graph)
    if not gmm:
        if gmm_graph:
            raise AdaptError("--gmm-graph goes with --gmm.")
        return Transcriber(folder, graph, search, method, **others)
    front = open_model(Path(gmm))
    _check_pair(front, folder)
    front_graph = Path(gmm_graph) if gmm_graph else _only_graph(front.path)
    # A weight that suits the SGMM would be too low for the GMM.
    front_search = search._replace(lm_weight=0.0)
    if front_graph != graph:
        front_search = front_search._replace(rescore_lm="", graph_lm="")
    first = Transcriber(front, front_graph, front_search, _FMLLR_ONLY, **others)
    return Transcriber(folder, graph, search, method, gmm=first, **others)


def _check_pair(gmm: ModelFolder, sgmm: ModelFolder) -> None:
    if gmm.model.is_sgmm or not sgmm.model.is_sgmm:
        raise AdaptError(
            f"--gmm names a GMM for an SGMM, but {sgmm.model.name} is not an SGMM or "
            f"{gmm.model.name} is not a GMM."
        )
    ours, theirs = sgmm.pipeline.lda, gmm.pipeline.lda
    same_lda = ours is None or (theirs is not None and np.array_equal(ours, theirs))
    if gmm.model.dim != sgmm.model.dim or not same_lda:
        raise AdaptError(
            f"{sgmm.path} was not trained on the features of {gmm.path}: their dimensions or "
            "their final.mat differ."
        )


def _only_graph(folder: Path) -> Path:
    graphs = {file.parent for start in ("", "graph*/") for file in folder.glob(f"{start}HCLG.fst*")}
    if len(graphs) != 1:
        raise AdaptError(f"{folder} has {len(graphs)} graph folders. Name one with --gmm-graph.")
    return graphs.pop()
