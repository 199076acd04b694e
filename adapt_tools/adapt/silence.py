"""Down-weighting silence, which says little about a speaker."""

import numpy as np

from adapt_tools.arrays import Mask
from adapt_tools.io.kaldi.posteriors import Posteriors


def weight_silence(
    post: Posteriors, is_silence: Mask, weight: float, whole_frames: bool = False
) -> Posteriors:
    """Scale the entries on silence, and drop those scaled by zero.

    is_silence: by transition-id. With `whole_frames`, all entries of a frame are scaled alike, by
    the average of their scales.
    """
    scales = np.where(is_silence.take(post.ids), np.float32(weight), np.float32(1))
    if whole_frames:
        before = np.bincount(post.frames, post.weights)[post.frames]
        after = np.bincount(post.frames, post.weights * scales)[post.frames]
        scales = np.divide(after, before, out=np.ones_like(scales), where=before != 0)
    return post._replace(weights=post.weights * scales).select(scales != 0)
