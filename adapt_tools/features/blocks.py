"""Labelled frames, and how utterances are joined into blocks for accumulation."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats
from adapt_tools.io.kaldi.posteriors import Posteriors

BLOCK_FRAMES = 8192
_SGMM_BLOCK_FRAMES = 3072  # A frame takes far more memory, for each Gaussian that it selects.


class Block(NamedTuple):
    """Pairs the features of one or more utterances with their labels.

    feats: shape (frames, dim).
    post: posteriors on transition-ids, or Gaussian posteriors.
    """

    feats: Floats
    post: Posteriors

    def without_unlabelled_frames(self) -> "Block":
        """Drop the frames that have no entry."""
        feats, post = self
        starts = np.diff(post.frames, prepend=-1) > 0
        if len(used := post.frames[starts]) == len(feats):
            return self
        frames = starts.cumsum(dtype=np.int32) - np.int32(1)
        selection, contexts = (x if x is None else x[used] for x in (post.selection, post.contexts))
        post = Posteriors(
            len(used), frames, post.ids, post.weights, post.sizes, selection, contexts
        )
        return Block(feats[used], post)


def in_blocks(utterances: Iterable[Block], size: int = BLOCK_FRAMES) -> Iterator[Block]:
    """Join utterances until a block is worth the fixed cost of accumulating it."""
    waiting: list[Block] = []
    frames = 0
    for utterance in utterances:
        if waiting and _num_selected(utterance) != _num_selected(waiting[0]):
            yield join(waiting)
            waiting, frames = [], 0
        waiting.append(utterance)
        frames += len(utterance.feats)
        if frames >= (_SGMM_BLOCK_FRAMES if _num_selected(utterance) else size):
            yield join(waiting)
            waiting, frames = [], 0
    if waiting:
        yield join(waiting)


def up_to_count(utterances: Iterable[Block], most: float) -> Iterator[Block]:
    """Yield the first entries, for as long as their weights add up to no more than `most`."""
    for feats, post in utterances:
        totals = post.weights.cumsum(dtype=np.float64)
        if (beyond := np.logical_or.accumulate(totals > most)).any():
            yield Block(feats, post.select(~beyond))
            return
        most -= post.weights.sum(dtype=np.float64)
        yield Block(feats, post)


def _num_selected(block: Block) -> int:
    return 0 if block.post.selection is None else block.post.selection.shape[1]


def join(utterances: list[Block]) -> Block:
    """Put utterances end to end."""
    feats, posts = zip(*utterances)
    return Block(np.concatenate(feats), Posteriors.concatenate(posts))
