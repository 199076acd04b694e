"""Features that look at neighbouring frames. The first and last frames repeat past the ends."""

from collections.abc import Callable

import numpy as np

from adapt_tools.arrays import Floats


def splice(feats: Floats, left: int, right: int) -> Floats:
    """Join each frame to its neighbours: the result is (frames, (left + 1 + right) * dim)."""
    padded = feats.take(np.arange(-left, len(feats) + right), axis=0, mode="clip")
    # Each row of the result is one run of the padded frames, so copying it is quick.
    shape = len(feats), (left + 1 + right) * feats.shape[1]
    return np.ndarray(shape, padded.dtype, padded, strides=padded.strides).copy()


def in_stretches(
    compute: Callable[[Floats], Floats], feats: Floats, reach: int, size: int
) -> Floats:
    """Compute `size` frames at a time, with a function that looks `reach` frames to either side.

    Splicing makes a frame many times as large, so a long utterance cannot go all at once.
    """
    if len(feats) <= size:
        return compute(feats)
    results = []
    for start in range(0, len(feats), size):
        first = max(start - reach, 0)
        results.append(compute(feats[first : start + size + reach])[start - first :][:size])
    return np.concatenate(results)


def add_deltas(feats: Floats, order: int, window: int) -> Floats:
    """Append deltas as add-deltas does: the result is (frames, (order + 1) * dim)."""
    reach = order * window
    neighbours = splice(feats, reach, reach).reshape(len(feats), 2 * reach + 1, -1)
    return (delta_filters(order, window) @ neighbours).reshape(len(feats), -1)


def delta_filters(order: int, window: int) -> Floats:
    """Make the weights of neighbouring frames in each order: (order + 1, 2 * order * window + 1).

    A delta is the slope of a line fitted to 2 * window + 1 frames. Higher orders convolve that
    filter with itself, which differs at the ends from taking deltas of deltas.
    """
    offsets = np.arange(-window, window + 1)
    reach = order * window
    filters = np.zeros((order + 1, 2 * reach + 1), np.float32)
    filters[0, reach] = 1
    for lower in range(order):
        filters[lower + 1] = np.convolve(filters[lower], offsets / (offsets @ offsets), "same")
    return filters
