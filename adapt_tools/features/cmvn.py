"""Cepstral mean and variance normalisation.

Statistics have Kaldi's shape, (2, dim + 1): [sums, count] above [sums of squares, 0].
"""

from collections.abc import Collection

import numpy as np

from adapt_tools.arrays import Doubles, Floats

_VARIANCE_FLOOR = 1e-20


def accumulate(feats: Floats) -> Doubles:
    """Compute the CMVN statistics of features (frames, dim)."""
    # These sum in doubles without a copy, which for hours of speech would be the peak of memory.
    sums = feats.sum(0, np.float64)
    squares = np.einsum("td,td->d", feats, feats, dtype=np.float64)
    return np.array([[*sums, len(feats)], [*squares, 0]])


def normalize(
    feats: Floats, stats: Doubles, norm_vars: bool = False, skip_dims: Collection[int] = ()
) -> Floats:
    """Subtract the mean, and with `norm_vars` divide by the deviation, except in `skip_dims`."""
    count = stats[0, -1]
    mean = stats[0, :-1] / count
    scale = np.ones_like(mean)
    if norm_vars:
        scale /= np.sqrt(np.maximum(stats[1, :-1] / count - mean * mean, _VARIANCE_FLOOR))
    mean[list(skip_dims)], scale[list(skip_dims)] = 0, 1
    return ((feats - mean) * scale).astype(np.float32)
