"""Cutting an utterance into chunks of about a second, between which the speaker may change."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask

LONGEST_CLIP = 3000  # Frames. Anything up to this length is taken to have one voice.
SECOND = 100  # Frames.

_SMOOTHING = 25  # Frames. It is longer than a stop's closure, so the lowest levels are pauses.
_CHUNK_FRAMES, _WINDOW_CHUNKS = (50, 150), (2, 4)  # The fewest and the most.
_QUIETEST_SPEECH = 0.3  # As a level.


class Chunks(NamedTuple):
    """Divides an utterance.

    bounds: each chunk's first frame, and the end of the last.
    levels: how loud it is where each chunk starts, from 0 for the background to 1.
    has_speech: for each chunk.
    """

    bounds: Ints
    levels: Floats
    has_speech: Mask

    @property
    def is_long(self) -> bool:
        return bool(self.bounds[-1] > LONGEST_CLIP)

    @property
    def windows(self) -> Ints:
        """The bounds, in chunks, of stretches that most likely have one voice each."""
        if self.is_long:
            return _cut_at_lows(self.levels, *_WINDOW_CHUNKS)
        return np.array([0, len(self.levels)], np.int32)


def cut_into_chunks(energies: Floats) -> Chunks:
    """Cut at the quietest frames. A clip gets at least two chunks, to show how its voice varies."""
    padded = np.pad(energies, _SMOOTHING // 2, "edge")
    smooth = np.convolve(padded, np.full(_SMOOTHING, 1 / _SMOOTHING, np.float32), "valid")
    background, loud = np.quantile(smooth, [0.02, 0.99])
    levels = ((smooth - background) / max(loud - background, 1e-6)).astype(np.float32)
    # The slopes of a pause that is just out of reach are the edges of words.
    is_valley = (np.diff(levels, prepend=0) <= 0) & (np.diff(levels, append=0) >= 0)
    bounds = _cut_at_lows(np.where(is_valley, levels, levels + 1), *_CHUNK_FRAMES)
    if len(bounds) == 2 and len(levels) > 1:
        bounds = np.array([0, len(levels) // 2, len(levels)], np.int32)
    peaks = np.array([levels[start:end].max() for start, end in pairwise(bounds)])
    has_speech = peaks >= min(_QUIETEST_SPEECH, peaks.max())
    return Chunks(bounds, levels[bounds[:-1]].clip(0, 1), has_speech)


def _cut_at_lows(levels: Floats, shortest: int, longest: int) -> Ints:
    bounds = [0]
    while len(levels) - bounds[-1] > longest:
        first, last = bounds[-1] + shortest, min(bounds[-1] + longest, len(levels) - shortest)
        bounds.append(first + int(levels[first : last + 1].argmin()))
    return np.array([*bounds, len(levels)], np.int32)
