"""The alignment of an utterance, of which some frames and some words may be left over."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.decode.alignment import spread, way_through
from adapt_tools.decode.matching import Run
from adapt_tools.decode.spans import find_spans
from adapt_tools.features.blocks import BLOCK_FRAMES, Block
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.transitions import Transitions

if TYPE_CHECKING:
    from adapt_tools.lang.spelling import Word


class Piece(NamedTuple):
    """The forced alignment of one run. pronunciations: as `find_spans` takes them."""

    run: Run
    ids: Ints
    loglike: float
    pronunciations: Fst


class Timing(NamedTuple):
    """Gives the frames of words and phones.

    words: (words, 2), the first frame of each and the one after its last, or -1 if it has none.
    phones: (phones, 3), the same for those that were aligned, and then which phone each is.
    readings: for each word that is a number, the words that it was said as, with their frames.
    """

    words: Ints
    phones: Ints
    readings: dict[int, list[tuple[str, int, int]]]

    @property
    def found(self) -> Mask:
        """Whether each word has frames."""
        return self.words[:, 0] >= 0


class Path(NamedTuple):
    """Lists the aligned pieces of an utterance. Any frames between them are unmatched speech."""

    pieces: list[Piece]
    num_frames: int
    words: list["Word"]

    @property
    def runs(self) -> list[Run]:
        return [piece.run for piece in self.pieces]

    @property
    def num_found(self) -> int:
        """How many of the words have frames."""
        return sum(run.num_words for run in self.runs)

    @property
    def gaps(self) -> list[Run]:
        """The frames and the words that are left over in each place. Either may be none."""
        last = Run(self.num_frames, 0, len(self.words), 0)
        runs = Run(0, 0, 0, 0), *self.runs, last
        gaps = (Run(a.end, b.start, a.end_word, b.first_word) for a, b in pairwise(runs))
        return [gap for gap in gaps if gap.start < gap.end or gap.num_words]

    @property
    def ids(self) -> Ints:
        """Each frame's transition-id, which is 0 in unmatched speech."""
        ids = np.zeros(self.num_frames, np.int32)
        for piece in self.pieces:
            ids[piece.run.start : piece.run.end] = piece.ids
        return ids

    @property
    def num_aligned(self) -> int:
        return sum(len(piece.ids) for piece in self.pieces)

    @property
    def loglike(self) -> float:
        """That of all the aligned frames."""
        return sum(piece.loglike for piece in self.pieces)

    def labelled(self, feats: Floats) -> Iterator[Block]:
        """Pair the aligned frames with their transition-ids, in blocks that bound the memory."""
        for run, ids, _, _ in self.pieces:
            for start in range(0, len(ids), BLOCK_FRAMES):
                part = slice(start, start + BLOCK_FRAMES)
                yield Block(feats[run.start : run.end][part], Posteriors.from_alignment(ids[part]))

    def filled(self, transitions: Transitions, optional_silence: int) -> Ints:
        """Make an alignment for Kaldi's programs, in which unmatched speech passes for silence."""
        ids = self.ids
        for gap in self.gaps:
            silence = way_through(optional_silence, transitions)
            ids[gap.start : gap.end] = spread(silence, gap.end - gap.start, transitions)
        return ids

    def timing(self, transitions: Transitions, optional_silence: int) -> Timing:
        """Divide the pieces into words and phones."""
        words = np.full((len(self.words), 2), -1, np.int32)
        phones: list[tuple[int, int, int]] = []
        readings = {}
        for run, ids, _, pronunciations in self.pieces:
            spans = find_spans(ids, transitions, pronunciations, optional_silence)
            bounds, done = [run.start + frame for frame in spans.bounds], 0
            for index in range(run.first_word, run.end_word):
                said = self.words[index].ways[spans.labels[done] - 1]
                own = [(bounds[a], bounds[b]) for a, b in spans.words[done : done + len(said)]]
                words[index], done = (own[0][0], own[-1][1]), done + len(said)
                if self.words[index].readings:
                    readings[index] = [(part, *frames) for part, frames in zip(said, own)]
            phones += zip(bounds, bounds[1:], spans.phones)
        return Timing(words, np.array(phones, np.int32).reshape(-1, 3), readings)
