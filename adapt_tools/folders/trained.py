"""Writing a newly trained model as a Kaldi model folder."""

from pathlib import Path
from typing import NamedTuple

from adapt_tools.arrays import Doubles
from adapt_tools.features.front_end import Extractors
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.io.kaldi.matrices import write_vector
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams.outputs import copy_file
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree


class TrainedModel(NamedTuple):
    """What training made, with what a user of the model must know of its inputs.

    alignment_model: for a first pass, if the model was trained with SAT.
    extractors: what makes its raw features, if that is to be recorded.
    """

    lang: Lang
    tree: Tree
    model: Model
    alignment_model: Model | None
    occupancies: Doubles
    pipeline: FeaturePipeline
    extractors: Extractors | None


def write_model_folder(trained: TrainedModel, out: Path) -> None:
    """Write the files that Kaldi's scripts need. final.mdl comes last, to show that it is whole."""
    out.mkdir(parents=True, exist_ok=True)
    for name in ("final.mdl", "final.alimdl"):
        (out / name).unlink(missing_ok=True)
    trained.pipeline.to_folder(out)
    if trained.extractors:
        trained.extractors.to_folder(out)
    copy_file(trained.lang.path / "phones.txt", out / "phones.txt")
    write_rows(out / "silence.csl", [trained.lang.silence_phones], ":")
    write_object(str(out / "final.occs"), write_vector, trained.occupancies)
    trained.tree.to_file(str(out / "tree"))
    if trained.alignment_model:
        trained.alignment_model.to_file(str(out / "final.alimdl"))
    trained.model.to_file(str(out / "final.mdl"))
