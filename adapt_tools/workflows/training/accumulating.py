"""What a job accumulates or estimates from its part of a training corpus."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cmllr.penalties import toward_identity
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.adapt.transforms import log_determinant
from adapt_tools.arrays import Mask, Reals
from adapt_tools.features.blocks import Block, in_blocks, up_to_count
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.hlda import HldaStats
from adapt_tools.train.projections import LdaStats, MlltStats
from adapt_tools.train.tree_stats import TreeStats
from adapt_tools.workers import Workers
from adapt_tools.workflows.training.parts import Part, Utterance, View

_FMLLR_PRIOR = 100.0  # In frames, toward the identity.


def gmm_stats(model: Model, view: View, part: Part, workers: Workers) -> GmmStats:
    """Accumulate statistics for re-estimation. The likelihood includes any fMLLR's Jacobian."""
    stats = GmmStats.accumulate(model, view.blocks(part, workers.map), workers.map)
    for speaker, utterances in _by_speaker(part) if view.trans else ():
        frames = sum(x.length for x in utterances if view.alignment(part, x) is not None)
        jacobian = log_determinant(view.transform(part, speaker, model.dim), model.dim)
        stats.loglike[...] += frames * jacobian
    return stats


def unadapted_stats(model: Model, view: View, part: Part, workers: Workers) -> GmmStats:
    """Accumulate the moments of unadapted features, with posteriors from the adapted ones."""
    plain = view._replace(trans=None)
    pairs = zip(view.blocks(part, workers.map), plain.blocks(part, workers.map))
    both = (Block(np.hstack([first.feats, second.feats]), first.post) for first, second in pairs)
    return GmmStats.accumulate(model, both, workers.map)


def tree_stats(
    model: Model, silence_phones: list[int], view: View, part: Part, workers: Workers
) -> TreeStats | None:
    """Accumulate statistics for a new tree, from the alignments of `model`."""
    utterances = view.labelled(part, part.utterances)
    return TreeStats.accumulate(model.transitions, utterances, silence_phones, workers.map)


def lda_stats(
    model: Model, is_silence: Mask, view: View, part: Part, workers: Workers
) -> LdaStats | None:
    """Accumulate statistics for LDA, without silence."""
    blocks = _without_silence(view.blocks(part, workers.map), is_silence)
    return LdaStats.accumulate(model, blocks, workers.map)


def hlda_stats(
    model: Model, is_silence: Mask, view: View, part: Part, workers: Workers
) -> HldaStats | None:
    """Accumulate statistics for HLDA, without silence."""
    return HldaStats.accumulate(model, _without_silence(view.blocks(part, workers.map), is_silence))


def mllt_stats(
    model: Model, is_silence: Mask, view: View, part: Part, workers: Workers
) -> MlltStats:
    """Accumulate statistics for MLLT, without silence."""
    blocks = view.blocks(part, workers.map, Cmllr(model).kind.block_frames)
    return MlltStats.accumulate(model, _without_silence(blocks, is_silence), workers.map)


def _usual_cmllr(model: Model) -> Cmllr:
    prior = toward_identity(model, _FMLLR_PRIOR)
    return Cmllr(model, penalties=lambda _: [prior])


class Fmllr(NamedTuple):
    """Says how SAT estimates a speaker's transform. The fields are options of est-cmllr.

    estimator: makes the estimator for a model. Jobs must be able to unpickle it.
    """

    estimator: Callable[[Model], Cmllr] = _usual_cmllr
    num_passes: int = 1
    max_count: float = 0.0


def estimate_transforms(
    model: Model,
    is_silence: Mask,
    fmllr: Fmllr,
    view: View,
    out: Path,
    part: Part,
    workers: Workers,
) -> None:
    """Write each speaker's new fMLLR transform, starting from any that `view` has."""
    estimator, adapter = fmllr.estimator(model), SpeakerAdapter(model)
    plain, spoken = view._replace(trans=None), dict(_by_speaker(part))

    def estimate(speaker: int) -> tuple[int, Reals]:
        start = Adaptation(view.transform(part, speaker, model.dim)) if view.trans else UNADAPTED
        result = None
        for _ in range(fmllr.num_passes):
            speech = _without_silence(plain.labelled(part, spoken.get(speaker, ())), is_silence)
            speech = up_to_count(speech, fmllr.max_count) if fmllr.max_count else speech
            result = adapter.adapt(
                estimator, in_blocks(speech, estimator.kind.block_frames), 1, start
            )
            start = Adaptation(result.value)
        assert result
        for fallback in result.fallbacks:
            if fallback.singular:
                log.warning(f"For speaker {part.speakers[speaker]}, {fallback.message}.")
        return speaker, result.value

    part.transforms(out, model.dim).write(workers.map(estimate, range(len(part.speakers))))


def _without_silence(blocks: Iterator[Block], is_silence: Mask) -> Iterator[Block]:
    return (Block(feats, weight_silence(post, is_silence, 0)) for feats, post in blocks)


def _by_speaker(part: Part) -> Iterator[tuple[int, Sequence[Utterance]]]:
    speaker_of = attrgetter("speaker")
    groups = groupby(sorted(part.utterances, key=speaker_of), speaker_of)
    return ((speaker, list(utterances)) for speaker, utterances in groups)
