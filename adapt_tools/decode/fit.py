"""How well a state fits a frame, on a scale that is about the same for any model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.models.transitions import Transitions

Scoring = Callable[[Floats], Floats]  # From features to the log-likelihoods of every pdf.

BLOCK = 384  # Frames that are scored at a time.
STEP = 3  # Neighbouring frames are much alike, and scoring every pdf is slow.
_WORST = 1.5  # A click or a cough should not outweigh the words around it.
# At the first, hardly any words are found by chance. Beyond the second, wrong words fit too.
_STRICT_USUAL, _MOST_USUAL = 0.15, 0.35
_YARDSTICK, _PDFS_TO_RANK = 0.8, 128


class Fit:
    """Turns log-likelihoods into losses.

    A pdf's loss is how far it lies behind the frame's best. The unit is how far behind a fifth of
    the speech pdfs still are. For monophones, triphones and SGMMs alike, the wrong words then lose
    0.5 to 0.7 a frame. The right ones lose 0.1 if the model suits the speech, and 0.3 if it does
    not.

    is_pause, is_noise: by transition-id, the optional silence and the other silence phones.
    """

    def __init__(self, transitions: Transitions, is_silence: Mask, optional_silence: int) -> None:
        self.pdfs = transitions.pdf
        self.is_pause = transitions.in_phones([optional_silence])
        self.is_noise = is_silence & ~self.is_pause
        self.is_speech = ~(self.is_pause | self.is_noise)
        self.pause_pdfs = np.unique(self.pdfs[self.is_pause])
        speech = np.unique(self.pdfs[self.is_speech])
        self._ranked = speech[:: len(speech) // _PDFS_TO_RANK + 1]

    def losses(self, loglikes: Floats) -> Floats:
        """Convert log-likelihoods (frames, pdfs) to losses of the same shape."""
        best, rank = loglikes.max(1, keepdims=True), int(_YARDSTICK * (len(self._ranked) - 1))
        yardstick = np.partition(loglikes[:, self._ranked], rank)[:, rank, None]
        losses = best - loglikes
        losses /= np.maximum(best - yardstick, 1e-3)
        return np.fmin(losses, _WORST, out=losses)

    def along(self, ids: Ints, feats: Floats, score: Scoring, step: int = STEP) -> Floats:
        """Compute each frame's loss in an alignment, by scoring one frame of every `step`.

        It is NaN where nothing can be said: in unknown words, and where the transition-id is 0.
        """
        sampled = np.arange(step // 2, len(ids) + step // 2, step).clip(max=len(ids) - 1)
        own = []
        for frames in np.split(sampled, range(BLOCK, len(sampled), BLOCK)):
            losses = self.losses(score(feats[frames]))
            own.append(losses[np.arange(len(frames)), self.pdfs[ids[frames]]])
        is_mute = self.is_noise[ids[sampled]] | (ids[sampled] == 0)
        return np.where(is_mute, np.nan, np.concatenate(own)).repeat(step)[: len(ids)]


class Tolerance(NamedTuple):
    """Says how much a transcript may lose before a part of it is taken to be wrong.

    usual: the loss of a frame in this speaker's right words.
    """

    usual: float = _STRICT_USUAL

    @property
    def filler(self) -> float:
        """The loss of a frame that no word is given to."""
        return self.usual + 0.25

    @property
    def gap(self) -> float:
        """The cost of leaving the transcript. A model that fits worse also strays further."""
        return 22 + 60 * self.usual

    @classmethod
    def of(cls, losses: Floats, coverage: float) -> "Tolerance":
        """Measure a speaker by a sample of the losses in the words that were found.

        coverage: the share that was found. A few words may be chance likenesses, and to tolerate
            their losses would let in any others.
        """
        losses = losses[~np.isnan(losses)]
        if not (size := min(len(losses), 10)):
            return cls()
        means = losses[: len(losses) // size * size].reshape(-1, size).mean(1)
        most = np.interp(coverage, [0, 0.5], [_STRICT_USUAL, _MOST_USUAL])
        return cls(float(min(np.median(means), most)))

    def doubts(self, losses: Floats) -> bool:
        """Tell whether a stretch of a forced alignment loses so much that a gap may be better."""
        totals = np.cumsum(np.append(0, np.nan_to_num(losses - self.filler)))
        return bool((totals - np.minimum.accumulate(totals)).max() > self.gap / 2)

    def confidences(self, losses: Floats, words: Ints) -> Floats:
        """Estimate the probability that each word is right. With no evidence, it is a half.

        The log odds are a logistic regression, fitted on dev with 5% of the words replaced.
        losses: of each frame. words: (words, 2), the first frame of each, and its end.
        """
        is_known = ~np.isnan(losses)
        totals, counts = (
            np.diff(np.append(0, np.cumsum(values, dtype=np.float64))[words])[:, 0]
            for values in (np.nan_to_num(losses), is_known)
        )
        log_odds = 2.5 * ((self.usual + 0.45) * counts - totals) / np.sqrt(np.maximum(counts, 1))
        return (0.5 + np.tanh(log_odds / 2) / 2).astype(np.float32)
