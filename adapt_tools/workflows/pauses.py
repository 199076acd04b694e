"""Cutting a long recording into pieces at its pauses.

The pieces bound the memory of a search, and give a speaker with one recording something to
cross-validate with.
"""

from collections.abc import Callable

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask

LONGEST = 3000  # Frames. Anything up to this length is left whole.
_SHORTEST = 1000
_UNSETTLED = 200  # The end of a window, where the best path would change if more were heard.


def piece_lengths(feats: Floats, align: Callable[[Floats], Ints], is_silence: Mask) -> list[int]:
    """Choose the number of frames in each piece, so that each cut is in a long pause.

    align: gives the transition-ids of a first pass over some frames, or none if it fails.
    is_silence: by transition-id.
    """
    lengths, start = [], 0
    while len(feats) - start > LONGEST:
        alignment = align(feats[start : start + LONGEST])
        silent = is_silence[alignment[_SHORTEST : LONGEST - _UNSETTLED]]
        lengths.append(_SHORTEST + _middle_of_longest_run(silent, LONGEST - _UNSETTLED - _SHORTEST))
        start += lengths[-1]
    return [*lengths, len(feats) - start]


def _middle_of_longest_run(silent: Mask, otherwise: int) -> int:
    edges = np.flatnonzero(np.diff(silent, prepend=False, append=False))
    if not len(edges):
        return otherwise
    starts, ends = edges[::2], edges[1::2]
    longest = (ends - starts).argmax()
    return int(starts[longest] + ends[longest]) // 2
