"""The labels of a flat start, from loudness alone: pauses are silence, and words share the rest.

Dividing all frames evenly also spreads words over the pauses. Training then takes twice as long,
and with few words it can settle where one phone has swallowed its neighbours.
"""

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.decode.alignment import shortest_path, spread, way_through
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.models.transitions import Transitions

_SMOOTHING = 15  # Frames: longer than the closure of a stop.
_QUIET = 0.25  # Of the way from an utterance's quietest frames to its loudest.


def labels_by_loudness(
    graph: Fst, energy: Floats, transitions: Transitions, optional_silence: int
) -> Ints | None:
    """Give each frame a transition-id of monophones, or return None if there are too few frames.

    The result need not be a path through the graph, since a pause may fall within a word.

    graph: the transcript's. energy: each frame's log energy or C0.
    """
    words = shortest_path(graph)  # It has no optional silence.
    if not 0 < len(words) <= len(energy):
        return None
    silence = way_through(optional_silence, transitions)
    quiet = _find_pauses(energy) if len(silence) else np.zeros(len(energy), bool)
    ids = np.zeros(len(energy), np.int32)
    ids[~quiet] = spread(words, int((~quiet).sum()), transitions)
    edges = np.flatnonzero(np.diff(quiet, prepend=False, append=False))
    for start, end in zip(edges[::2], edges[1::2]):
        ids[start:end] = spread(silence, end - start, transitions)
    return ids


def _find_pauses(energy: Floats) -> Mask:
    padded = np.pad(energy, _SMOOTHING // 2, "edge")
    smooth = np.convolve(padded, np.ones(_SMOOTHING) / _SMOOTHING, "valid")
    low, high = np.percentile(smooth, [2, 90])
    return smooth < low + _QUIET * (high - low)
