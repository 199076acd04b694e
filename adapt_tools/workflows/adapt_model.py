"""Adapting a whole model to a corpus, from its forced alignments."""

import copy
from typing import Any

from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Mask
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.folders.model import ModelFolder
from adapt_tools.models.model import Model
from adapt_tools.workers import Mapper
from adapt_tools.workflows.force_align import AlignedSpeaker
from adapt_tools.workflows.speaker_adaptation import NEGLIGIBLE_COUNT, Method, TwoStageAdapter


class CorpusAdapter:
    """Pools all speakers' statistics, for the tree MLLR and the MAP that `transcribe` uses.

    Each model is adapted to the features that it will be given. So a model that was trained with
    SAT gets the speakers' fMLLR features, and its alignment model gets the plain ones.
    num_frames: how many have been pooled.
    """

    def __init__(self, folder: ModelFolder, is_silence: Mask, mapper: Mapper) -> None:
        if folder.model.is_sgmm or folder.model.space:
            raise AdaptError(
                f"{folder.model.name} is not a plain GMM, which is all that MLLR takes."
            )
        self._folder, self.num_frames = folder, 0
        models = filter(None, (folder.model, folder.alignment_model))
        self._adapters = [
            TwoStageAdapter(_with_models(folder, model), is_silence, Method(), mapper)
            for model in models
        ]
        self._totals: list[Any] = [None] * len(self._adapters)

    def add(self, speaker: AlignedSpeaker) -> None:
        """Pool one speaker's statistics, without utterances whose transcripts seem wrong."""
        blocks: list[Block] = [
            utterance.labelled
            for utterance in speaker.utterances.values()
            if not isinstance(utterance, str) and not utterance.is_suspect
        ]
        self.num_frames += sum(len(block.feats) for block in blocks)
        is_sat = len(self._adapters) > 1
        adaptations = [speaker.adaptation, UNADAPTED] if is_sat else [UNADAPTED]
        for index, (adapter, adaptation) in enumerate(zip(self._adapters, adaptations)):
            stats = adapter.statistics(blocks, adaptation)
            self._totals[index] = (
                stats if self._totals[index] is None else self._totals[index] + stats
            )

    def adapted(self) -> ModelFolder:
        """Estimate MLLR and MAP from the pooled statistics, and return the adapted models."""
        if self.num_frames <= NEGLIGIBLE_COUNT:
            raise AdaptError(
                f"Only {self.num_frames} frames were aligned well, too few to adapt a model to."
            )
        models = []
        for adapter, stats in zip(self._adapters, self._totals):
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
