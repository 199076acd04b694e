"""Adapting a whole model to a corpus, from its forced alignments."""

import copy
from typing import Any, NamedTuple

from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Mask
from adapt_tools.errors import AdaptError
from adapt_tools.folders.model import ModelFolder
from adapt_tools.models.model import Model
from adapt_tools.workers import Mapper
from adapt_tools.workflows.alignment.speakers import AlignedSpeaker
from adapt_tools.workflows.speaker_adaptation import Method, TwoStageAdapter


class CorpusStats(NamedTuple):
    """Holds some speakers' statistics, for a model and for any alignment model."""

    num_frames: int
    by_model: list[Any]

    def plus(self, other: "CorpusStats | None") -> "CorpusStats":
        """Add those of other speakers, if there are any."""
        if other is None:
            return self
        totals = [a + b for a, b in zip(other.by_model, self.by_model)]
        return CorpusStats(self.num_frames + other.num_frames, totals)


class CorpusAdapter:
    """Adapts a model to all speakers together, by the tree MLLR and the MAP that `transcribe` uses.

    Each model is adapted to the features that it will be given. So a model that was trained with
    SAT gets the speakers' fMLLR features, and its alignment model gets the plain ones.
    """

    def __init__(
        self, folder: ModelFolder, is_silence: Mask, method: Method, mapper: Mapper = map
    ) -> None:
        if folder.model.is_sgmm or folder.model.space:
            raise AdaptError(
                f"{folder.model.name} is not a plain GMM, which is all that MLLR takes."
            )
        self._folder = folder
        self._adapters = [
            TwoStageAdapter(_with_models(folder, model), is_silence, method, mapper)
            for model in filter(None, (folder.model, folder.alignment_model))
        ]

    def statistics(self, speaker: AlignedSpeaker) -> CorpusStats:
        """Accumulate over one speaker's labelled segments."""
        is_sat, blocks = len(self._adapters) > 1, speaker.labelled
        adaptations = [speaker.adaptation, UNADAPTED] if is_sat else [UNADAPTED]
        stats = [each.statistics(blocks, x) for each, x in zip(self._adapters, adaptations)]
        return CorpusStats(sum(len(block.feats) for block in blocks), stats)

    def adapted(self, totals: CorpusStats) -> ModelFolder:
        """Estimate MLLR and MAP, and return the adapted models."""
        models = []
        for adapter, stats in zip(self._adapters, totals.by_model):
            adaptation, model = adapter.estimate_for_fold(stats, UNADAPTED), adapter.model
            new = AdaptedModel(model, model.pdf_classes(()), adaptation).as_model()
            models.append(new._replace(name=model.name))
        return _with_models(self._folder, *models)


def _with_models(
    folder: ModelFolder, model: Model, alignment_model: Model | None = None
) -> ModelFolder:
    changed = copy.copy(folder)
    changed.model, changed.alignment_model = model, alignment_model
    return changed
