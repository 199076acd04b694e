"""From one speaker's utterances to CMLLR statistics and transforms, a block of frames at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.adapt import transforms
from adapt_tools.adapt.cmllr import CmllrOptions, Estimate, estimate
from adapt_tools.adapt.cmllr_stats import ClassStats, CmllrStats
from adapt_tools.arrays import Floats, Reals
from adapt_tools.errors import AdaptError
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.stats import add_classes
from adapt_tools.models.model import Model

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_BLOCK_FRAMES = 8192


class Block(NamedTuple):
    """One utterance or several. post: on transition-ids, or Gaussian posteriors."""

    feats: Floats
    post: Posteriors


def in_blocks(utterances: Iterable[Block]) -> Iterator[Block]:
    """Join utterances until a block is worth the fixed cost of accumulating it."""
    waiting: list[Block] = []
    frames = 0
    for utterance in utterances:
        waiting.append(utterance)
        frames += len(utterance.feats)
        if frames >= _BLOCK_FRAMES:
            yield _join(waiting)
            waiting, frames = [], 0
    if waiting:
        yield _join(waiting)


def _join(utterances: list[Block]) -> Block:
    feats, posts = zip(*utterances)
    return Block(np.concatenate(feats), Posteriors.concatenate(posts))


class SpeakerAdapter:
    """With `silence_phones` there are two regression classes, speech and then silence.

    `alignment_model` gives the Gaussian posteriors of unadapted features, where `model` was trained
    on adapted ones. `mapper` is `map`, or a parallel form of it.
    """

    def __init__(
        self,
        model: Model,
        silence_phones: Collection[int] = (),
        alignment_model: Model | None = None,
        mapper: Mapper = map,
    ) -> None:
        if alignment_model is None:
            alignment_model = model
        self._model = model
        self._unadapted_gmms = other = alignment_model.gmms
        if other.dim != model.gmms.dim or not np.array_equal(other.sizes, model.gmms.sizes):
            raise AdaptError(
                f"{alignment_model.name} cannot be the alignment model of {model.name}: they must "
                "have the same dimension, and as many Gaussians in each pdf."
            )
        self._pdf_classes = model.pdf_classes(silence_phones)
        self._mapper = mapper
        self.num_classes = 2 if silence_phones else 1

    def accumulate(self, blocks: Iterable[Block], transform: Reals | None = None) -> ClassStats:
        """Statistics of the features as they are, with Gaussian posteriors after `transform`."""
        parts = self._mapper(partial(self._accumulate_block, transform=transform), blocks)
        if (first := next(parts, None)) is None:
            return (CmllrStats.zeros(self._model.gmms.dim),) * self.num_classes
        return reduce(add_classes, parts, first)

    def adapt(
        self,
        blocks: Iterable[Block],
        options: CmllrOptions,
        num_passes: int = 1,
        transform: Reals | None = None,
    ) -> Estimate:
        """EM from `transform`. For several passes, `blocks` must be iterable as often."""
        dim = self._model.gmms.dim
        if transform is not None and len(transform) == dim:
            transform = np.tile(transform, (self.num_classes, 1))
        gain = 0.0
        for _ in range(num_passes):
            classes = self.accumulate(blocks, transform)
            result = estimate(classes, options, transform)
            gain += result.gain
            if transform is not None:
                # Count only what this pass adds. The sum then bounds the gain in log-likelihood.
                for stats, own in zip(classes, np.split(transform, self.num_classes)):
                    gain -= stats.objective(own) - stats.objective(transforms.identity(dim))
            transform = result.transform
            if not options.suffices(result.count):
                break
        return replace(result, gain=gain)

    def _accumulate_block(self, block: Block, transform: Reals | None) -> ClassStats:
        feats, post = block
        gmms = self._model.gmms
        if post.sizes is None:
            post = self._model.transitions.to_pdfs(post)
        classes = []
        for index in range(self.num_classes):
            own = (
                post if self.num_classes == 1 else post.select(self._pdf_classes[post.ids] == index)
            )
            if own.sizes is None and transform is None:
                own, _ = self._unadapted_gmms.gaussian_posteriors(feats, own)
            elif own.sizes is None and transform is not None:
                rows = transform.reshape(-1, gmms.dim, gmms.dim + 1)
                adapted = transforms.apply(rows[index % len(rows)], feats)
                own, _ = gmms.gaussian_posteriors(adapted, own)
            classes.append(CmllrStats.accumulate(gmms, feats, own))
        return tuple(classes)
