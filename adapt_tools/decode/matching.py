"""Finding which runs of a transcript's words a recording has, and roughly where.

The search tries every word of a band at every frame. Where there are too many of both, it first
places a few excerpts in the whole transcript, and these anchors narrow the bands between them. So
the work grows with the length, whether or not anything is found.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask, ranges
from adapt_tools.decode.fit import BLOCK, Fit, Scoring, Tolerance
from adapt_tools.kernels import native
from adapt_tools.lang.word_chain import WordChain

_NUM_EXCERPTS, _EXCERPT = 8, 3000
# A stretch with no more than these frames, or these words, is searched without anchors.
_MOST_FRAMES, _MOST_WORDS = 2 * _NUM_EXCERPTS * _EXCERPT, 1500
_FEWEST_IN_ANCHOR = 10  # Words.
# If under this share of both the words and the frames match, shorter runs are put down to chance.
_LITTLE, _FEWEST_BEYOND_CHANCE = 0.1, 25
_SLACK = 50  # Words on each side of an anchor, which is only roughly placed.
# What a word gains by being found. An unknown word fits anything, a little worse than a gap does.
# Its reward pays for that for about a second, so it cannot swallow a sentence.
_REWARD, _UNKNOWN_REWARD, _UNKNOWN_LOSS = 0.5, 4.0, 0.05


class Run(NamedTuple):
    """Says that the frames from `start` to `end` have the words from `first_word` to `end_word`."""

    start: int
    end: int
    first_word: int
    end_word: int

    @property
    def num_words(self) -> int:
        return self.end_word - self.first_word


class Anchor(NamedTuple):
    """Says that a word is said at about this frame."""

    frame: int
    word: int


class Matcher(NamedTuple):
    """Matches one transcript with one recording."""

    chain: WordChain
    feats: Floats
    score: Scoring
    fit: Fit
    tolerance: Tolerance

    def __call__(self, anchors: Sequence[Anchor] = ()) -> tuple[list[Run], Mask]:
        """Find the runs, and mark the frames that sound like a pause.

        anchors: any that an earlier pass found, in order.
        """
        whole = Run(0, len(self.feats), 0, self.chain.num_words)
        search, quiet, first, end = self._start(self.chain), [], 0, 0
        for band in self._bands_between(whole, anchors):
            first, end = max(first, band.first_word), max(end, band.end_word)
            for scores in self._scores(np.arange(band.start, band.end, dtype=np.int32)):
                native.advance_matcher(search, scores, first, end)
                quiet.append(scores[:, -1] == 0)
        return _without_chance(_finish(search), whole), np.concatenate(quiet)

    def _bands_between(self, area: Run, anchors: Sequence[Anchor]) -> Iterator[Run]:
        corners = Anchor(area.start, area.first_word), *anchors, Anchor(area.end, area.end_word)
        for before, after in pairwise(corners):
            first = max(before.word - _SLACK, area.first_word)
            end = min(after.word + _SLACK, area.end_word)
            yield from self._bands(Run(before.frame, after.frame, first, end))

    def _bands(self, area: Run) -> Iterator[Run]:
        if area.end - area.start <= _MOST_FRAMES or area.num_words <= _MOST_WORDS:
            yield area
        elif anchors := self._find_anchors(area):
            yield from self._bands_between(area, anchors)
        else:  # What is found on either side may still reach some way in.
            middle = (area.start + area.end) // 2
            yield area._replace(end=middle, end_word=area.first_word + _MOST_WORDS)
            yield area._replace(start=middle, first_word=area.end_word - _MOST_WORDS)

    def _find_anchors(self, area: Run) -> list[Anchor]:
        centres = np.linspace(area.start, area.end, 2 * _NUM_EXCERPTS + 1, dtype=np.int32)[1::2]
        frames = ranges(centres - _EXCERPT // 2, np.full_like(centres, _EXCERPT))
        search = self._start(self.chain.part(area.first_word, area.end_word))
        for scores in self._scores(frames):
            native.advance_matcher(search, scores, 0, area.num_words)
        # A run that goes on from one excerpt into the next has no middle to speak of.
        runs = [x for x in _finish(search) if x.end - x.start < 1.2 * _EXCERPT]
        # The shorter runs may be phrases that the transcript has in several places.
        fewest = max([_FEWEST_IN_ANCHOR, *(run.num_words * 2 // 3 for run in runs)])
        return [
            Anchor(int(frames[(start + end) // 2]), area.first_word + (first + last) // 2)
            for start, end, first, last in runs
            if last - first >= fewest
        ]

    def _start(self, chain: WordChain) -> "native.Matcher":
        is_noise = self.fit.is_noise[chain.ids]
        columns = np.where(is_noise, self.fit.pdfs.max() + 1, self.fit.pdfs[chain.ids])
        is_unknown = np.logical_or.reduceat(is_noise[:, 0], chain.variants[chain.words[:-1]])
        rewards = np.where(is_unknown, _UNKNOWN_REWARD, _REWARD).astype(np.float32)
        rows = columns.astype(np.int32), chain.variants, chain.words
        return native.make_matcher(*rows, rewards, self.tolerance.gap)

    def _scores(self, frames: Ints) -> Iterator[Floats]:
        """Yield blocks of each pdf's gain over a gap, then an unknown word's, and a pause's."""
        for start in range(0, len(frames), BLOCK):
            feats = self.feats[frames[start : start + BLOCK]]
            losses = self.fit.losses(self.score(feats))
            pause = losses[:, self.fit.pause_pdfs].min(1, keepdims=True)
            # A gap may hold pauses too, so they speak neither for the transcript nor against it.
            gap = np.minimum(pause, self.tolerance.filler)
            scores = np.hstack([losses, gap + _UNKNOWN_LOSS, pause])
            yield np.subtract(gap, scores, out=scores)


def _without_chance(runs: list[Run], whole: Run) -> list[Run]:
    """Any long text has a few phrases that sound like something in any long recording."""
    frames, words = sum(run.end - run.start for run in runs), sum(run.num_words for run in runs)
    if frames >= _LITTLE * whole.end or words >= _LITTLE * whole.num_words:
        return runs
    return [run for run in runs if run.num_words >= _FEWEST_BEYOND_CHANCE]


def _finish(search: "native.Matcher") -> list[Run]:
    rows = np.frombuffer(native.finish_matcher(search), np.int32).reshape(-1, 4)
    return list(map(Run._make, rows.tolist()))
