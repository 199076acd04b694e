"""A model in training, and the checkpoints from which a killed run goes on."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles
from adapt_tools.features.front_end import Extractors
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.folders.trained import TrainedModel
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree
from adapt_tools.workflows.training.aligning import Graphs
from adapt_tools.workflows.training.parts import View

_STATE = "state.json"  # Written last, so it names only files that are whole.


class System(NamedTuple):
    """A model with its tree, and how it sees the corpus.

    folder: the working folder of the stage that trains it.
    loglikes: the average log-likelihood of a frame, at each of that stage's iterations so far.
    occupancies: each pdf's count at the last of them.
    """

    folder: Path
    tree: Tree
    model: Model
    view: View
    loglikes: tuple[float, ...] = ()
    occupancies: Doubles = np.zeros(0)

    @property
    def summary(self) -> str:
        """Its size and its latest likelihood, for the log."""
        model = self.model
        if model.is_sgmm:
            size = f"{len(model.sgmm.vectors)} substates of {model.sgmm.num_gaussians} Gaussians"
        else:
            size = f"{model.gmms.num_pdfs} pdfs, {len(model.gmms.weights)} Gaussians"
        return f"{size}, avg like per frame {self.loglikes[-1]:.2f}"

    def graphs(self, lang: Lang) -> Graphs:
        """Open the transcripts' graphs, which are compiled once for this tree."""
        return Graphs(lang, self.tree, self.folder / "fsts")

    def trained(
        self, lang: Lang, alignment_model: Model | None, extractors: Extractors | None
    ) -> TrainedModel:
        """Gather what is to be written of the finished system."""
        pipeline, counts = self.view.pipeline, self.occupancies
        return TrainedModel(
            lang, self.tree, self.model, alignment_model, counts, pipeline, extractors
        )


def checkpoint(system: System) -> System:
    """Save a system in its folder, and return it as a resumed run would find it."""
    folder, number, pipeline = system.folder, len(system.loglikes), system.view.pipeline
    if not number:
        system.tree.to_file(str(folder / "tree"))
    system.model.to_file(str(folder / f"{number}.mdl"))
    if pipeline.lda is not None:
        write_object(str(folder / f"{number}.mat"), write_matrix, pipeline.lda)
    ali, trans = system.view.ali, system.view.trans
    state = {
        "loglikes": system.loglikes,
        "occupancies": system.occupancies.tolist(),
        "context": [pipeline.left_context, pipeline.right_context],
        "ali": os.path.relpath(ali, folder),
        "trans": trans and os.path.relpath(trans, folder),
    }
    write_text(folder / _STATE, json.dumps(state))
    current = f"{number}.", *(f"{stem.name}." for stem in (ali, trans) if stem)
    for pattern in ("*.mdl", "*.mat", "ali.[0-9]*", "trans.[0-9]*"):
        for path in folder.glob(pattern):
            if not path.name.startswith(current):
                path.unlink()
    return _load(folder, system.tree, pipeline)


def resume(folder: Path, pipeline: FeaturePipeline) -> System | None:
    """Read a folder's latest checkpoint, if it has one. pipeline: has the options of deltas."""
    if not (folder / _STATE).exists():
        return None
    return _load(folder, Tree.from_file(str(folder / "tree")), pipeline)


def _load(folder: Path, tree: Tree, pipeline: FeaturePipeline) -> System:
    state = json.loads((folder / _STATE).read_bytes())
    number, (left, right) = len(state["loglikes"]), state["context"]
    matrix = folder / f"{number}.mat"
    lda = read_object(str(matrix), read_matrix, "a matrix") if matrix.exists() else None
    pipeline = replace(
        pipeline, spliced=lda is not None, lda=lda, left_context=left, right_context=right
    )
    view = View(pipeline, folder / state["ali"], state["trans"] and folder / state["trans"])
    model = Model.from_file(str(folder / f"{number}.mdl"))
    return System(
        folder, tree, model, view, tuple(state["loglikes"]), np.array(state["occupancies"])
    )
