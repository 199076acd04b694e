"""Digital silence, which editors, synthesisers and noise gates put in a recording.

No model has heard it, and its features lie so far from any sound that they drag a speaker's mean.
So its frames are given the features of the utterance's own background, and are left out of CMVN.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from adapt_tools.arrays import Floats, Mask
from adapt_tools.features.extractor import Extractor

_STEP = 0.005  # Seconds of samples whose range is measured together.
_DEAD_RANGE = 2.5  # Of 16-bit samples: zeros, with or without an editor's dither.
_SILENT_RANGE = 8  # A whole utterance within this has no speech, whatever was done to its zeros.
_SHORTEST = 10  # Steps. A synthesiser's stops have shorter closures, which are part of its speech.
_BACKGROUND = 0.1  # The share of the other frames that counts as background.


class Levels:
    """Notes the lowest and the highest of every few samples, as they pass on to be used."""

    def __init__(self, rate: int) -> None:
        self._rate, self._size = rate, max(round(_STEP * rate), 1)
        self._lows: list[Floats] = []
        self._highs: list[Floats] = []

    def watch(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Yield the blocks of samples as they are."""
        rest = np.zeros(0, np.float32)
        for block in blocks:
            samples = np.concatenate([rest, block])
            whole = len(samples) // self._size * self._size
            steps, rest = samples[:whole].reshape(-1, self._size), samples[whole:]
            self._lows.append(steps.min(1))
            self._highs.append(steps.max(1))
            yield block

    @property
    def are_silent(self) -> bool:
        lows, highs = np.concatenate(self._lows), np.concatenate(self._highs)
        return len(lows) > 0 and highs.max() - lows.min() <= _SILENT_RANGE

    def dead_frames(self, framing: Extractor, num_frames: int) -> Mask:
        """Mark the frames that lie mostly in digital silence."""
        flat = np.concatenate(self._highs) - np.concatenate(self._lows) <= _DEAD_RANGE
        edges = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2)
        runs = edges[edges[:, 1] - edges[:, 0] >= _SHORTEST] * (self._size / self._rate)
        first_centre = (framing.frame_length if framing.snip_edges else framing.frame_shift) / 2000
        centres = first_centre + framing.seconds_per_frame * np.arange(num_frames)
        return np.searchsorted(runs.ravel(), centres, "right") % 2 == 1


def with_background(feats: Floats, dead: Mask, energy_column: int) -> Floats:
    """Fill the dead frames with the quietest of the others, over and over."""
    live = feats[~dead]
    energy = live[:, energy_column]
    background = live[energy <= np.quantile(energy, _BACKGROUND)]
    filled = feats.copy()
    filled[dead] = background[np.arange(dead.sum()) % len(background)]
    return filled
