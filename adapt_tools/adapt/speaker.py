"""From one speaker's utterances to statistics and estimates, a block of frames at a time."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.estimator import Estimate, Estimator, S
from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import add_all
from adapt_tools.models.model import Model
from adapt_tools.workers import Mapper


class SpeakerAdapter:
    """Accumulates one speaker's statistics and runs an estimator on them, for any method.

    silence_phones: if there are any, there are two regression classes, speech and then silence.
    alignment_model: for a model that was trained with adaptation, gives the Gaussian posteriors
        while the speaker has none yet.
    mapper: `map`, or a parallel form of it.
    """

    def __init__(
        self,
        model: Model,
        silence_phones: Collection[int] = (),
        alignment_model: Model | None = None,
        mapper: Mapper = map,
    ) -> None:
        self.model = model
        self.num_classes = 2 if silence_phones else 1
        self._pdf_classes = model.pdf_classes(silence_phones)
        self._mapper = mapper
        self._unadapted = self._aligner = AdaptedModel(model, self._pdf_classes)
        if alignment_model is not None:
            if not np.array_equal(_shape(alignment_model), _shape(model)):
                raise AdaptError(
                    f"{alignment_model.name} cannot be the alignment model of {model.name}: they "
                    "must have the same dimension, and as many Gaussians in each pdf."
                )
            self._aligner = AdaptedModel(alignment_model, self._pdf_classes)

    def accumulate(
        self, kind: type[S], blocks: Iterable[Block], adaptation: Adaptation = UNADAPTED
    ) -> tuple[S, ...]:
        """Accumulate statistics for each class, with Gaussian posteriors under `adaptation`."""
        speaker, aligner = self._unadapted, self._aligner
        if not adaptation.is_empty:
            speaker = aligner = AdaptedModel(self.model, self._pdf_classes, adaptation)
        accumulate = partial(self._accumulate_block, kind, speaker, aligner)
        if total := add_all(self._mapper(accumulate, blocks)):
            return total
        nothing = Posteriors.from_alignment(np.zeros(0, np.int32))
        return accumulate(Block(np.zeros((0, self.model.dim), np.float32), nothing))

    def adapt(
        self,
        estimator: Estimator[Any],
        blocks: Iterable[Block],
        num_passes: int = 1,
        adaptation: Adaptation = UNADAPTED,
        classes: tuple[Any, ...] = (),
    ) -> Estimate:
        """Estimate one field of `adaptation` by EM.

        `blocks` is read once for each pass. The gain is summed over the passes, and so bounds the
        gain in log-likelihood.

        classes: the statistics of the first pass, if they have been accumulated already.
        """
        estimator, gain = estimator.after(adaptation), 0.0
        for number in range(num_passes):
            if number or not classes:
                classes = self.accumulate(estimator.kind, blocks, adaptation)
            solve = partial(estimator.estimate, start=getattr(adaptation, estimator.field))
            (result,) = self._mapper(solve, [classes])
            gain += result.gain
            adaptation = adaptation.with_value(estimator.field, result.value)
            if not estimator.suffices(result.count):
                break
        return replace(result, gain=gain)

    def _accumulate_block(
        self, kind: type[S], speaker: AdaptedModel, aligner: AdaptedModel, block: Block
    ) -> tuple[S, ...]:
        post = self.model.on_pdfs(block.post)
        classes = []
        for index in range(self.num_classes):
            class_post = (
                post if self.num_classes == 1 else post.select(self._pdf_classes[post.ids] == index)
            )
            feats, class_post = Block(block.feats, class_post).without_unlabelled_frames()
            adapted = speaker.features(feats, index)
            if class_post.sizes is None:
                class_post, _ = aligner.gaussian_posteriors(adapted, class_post)
            seen = adapted if kind.after_cmllr else feats
            classes.append(kind.accumulate(speaker.densities, seen, class_post))
        return tuple(classes)


def _shape(model: Model) -> Ints:
    if model.is_sgmm:
        return np.append([model.dim, -model.sgmm.num_gaussians], model.sgmm.substates.sizes)
    return np.append(model.dim, model.gmms.sizes)
