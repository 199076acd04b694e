"""Adapting a whole model to a corpus, from its forced alignments or its hypotheses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Mask
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.folders.model import ModelFolder
from adapt_tools.workers import Mapper
from adapt_tools.workflows.speaker_adaptation import CrossValidatedAdapter, Method

ONLY_STATISTICS = Method(tree_prior=0.0, neighbours=0)  # The tree and the neighbours take seconds.


class CorpusStats(NamedTuple):
    """Some speakers' statistics, for a model and for any alignment model."""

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
            CrossValidatedAdapter(folder.with_gmms(model), is_silence, method, mapper)
            for model in filter(None, (folder.model, folder.alignment_model))
        ]

    def statistics(self, blocks: Sequence[Block], fmllr: Adaptation) -> CorpusStats:
        """Accumulate over one speaker's labelled speech."""
        is_sat = len(self._adapters) > 1
        adaptations = [fmllr, UNADAPTED] if is_sat else [UNADAPTED]
        stats = [each.statistics(blocks, x) for each, x in zip(self._adapters, adaptations)]
        return CorpusStats(sum(len(block.feats) for block in blocks), stats)

    def adapted(self, totals: CorpusStats) -> ModelFolder:
        """Estimate MLLR and MAP, and return the adapted models."""
        models = []
        for adapter, stats in zip(self._adapters, totals.by_model):
            adaptation, model = adapter.estimate_for_fold(stats, UNADAPTED), adapter.model
            new = AdaptedModel(model, model.pdf_classes(()), adaptation).as_model()
            models.append(new._replace(name=model.name))
        return self._folder.with_gmms(*models)
