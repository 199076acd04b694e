"""What is reported of an utterance's path: its words, its problems and its sound segments."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats
from adapt_tools.decode.fit import Tolerance
from adapt_tools.decode.matching import Run
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.corpus.timed_words import SpokenWord
from adapt_tools.workflows.alignment.paths import Path, Timing
from adapt_tools.workflows.alignment.segments import cut_segments

UNMATCHED, UNSPOKEN, DOUBTFUL = "unmatched speech", "unspoken text", "doubtful word"


class Problem(NamedTuple):
    """Says where the speech and the transcript disagree.

    kind: "unmatched speech", "unspoken text" or "doubtful word".
    start, end: in seconds. Unspoken text has those of the place where it should have been.
    word: the number in the transcript of its first word, or of the next one, counting from 1.
    text: its words as they were typed.
    """

    kind: str
    start: float
    end: float
    word: int
    text: str


class Findings(NamedTuple):
    """The times in one utterance, in seconds from its start.

    num_typed: how many words the transcript has. words: those that were found.
    numbers: each one's in the transcript, counting from 1. The words of a number share one.
    phones: including the silence between words.
    segments: the stretches that fit well, each labelled with its words. runs: the same in frames.
    """

    num_typed: int
    words: list[SpokenWord]
    numbers: list[int]
    phones: list[Interval]
    problems: list[Problem]
    segments: list[Interval]
    runs: list[Run]

    @property
    def left_over(self) -> tuple[float, int]:
        """The seconds of unmatched speech, and the number of unspoken words."""
        seconds = sum(x.end - x.start for x in self.problems if x.kind == UNMATCHED)
        return seconds, self.num_typed - len(set(self.numbers))


class Describer(NamedTuple):
    """Turns frames into seconds, and numbers into names."""

    frame_shift: float
    phone_names: Mapping[int, str]

    def __call__(
        self, path: Path, timing: Timing, losses: Floats, tolerance: Tolerance
    ) -> Findings:
        """Describe a path. losses: of each of its frames, as `Fit.along` gives them."""
        phones = [
            Interval(self.phone_names.get(phone, str(phone)), *self._seconds(start, end))
            for start, end, phone in timing.phones.tolist()
        ]
        confidences = tolerance.confidences(losses, timing.words)
        phone_starts = timing.phones[:, 0].tolist()
        words, numbers, problems = [], [], self._gaps(path, timing)
        for index in np.flatnonzero(timing.found).tolist():
            word, confidence = path.words[index], float(confidences[index])
            whole = word.label, timing.words[index, 0], timing.words[index, 1]
            said = timing.readings.get(index) or [whole]
            for place, (label, start, end) in enumerate(said):
                own = tuple(
                    phones[bisect_left(phone_starts, start) : bisect_left(phone_starts, end)]
                )
                typed, times = "" if place else word.typed, self._seconds(start, end)
                words.append(SpokenWord(label, typed, *times, confidence, own))
                numbers.append(index + 1)
            if confidence < 0.5:
                times = self._seconds(*whole[1:])
                problems.append(Problem(DOUBTFUL, *times, index + 1, word.typed))
        problems.sort(key=lambda problem: problem.start)
        runs, segments = cut_segments(path, timing, confidences), []
        for start, end, first, last in runs:
            text = " ".join(x for index in range(first, last) for x in _parts(path, timing, index))
            segments.append(Interval(text, *self._seconds(start, end)))
        return Findings(len(path.words), words, numbers, phones, problems, segments, runs)

    def _gaps(self, path: Path, timing: Timing) -> list[Problem]:
        problems = []
        for start, end, first, last in path.gaps:
            if start < end:
                problems.append(Problem(UNMATCHED, *self._seconds(start, end), first + 1, ""))
            if first < last:
                if start == end:  # Then its place is the pause between the words on either side.
                    start = timing.words[first - 1, 1] if first else 0
                    end = timing.words[last, 0] if last < len(path.words) else path.num_frames
                text = " ".join(word.typed for word in path.words[first:last] if word.typed)
                problems.append(Problem(UNSPOKEN, *self._seconds(start, end), first + 1, text))
        return problems

    def _seconds(self, start: int, end: int) -> tuple[float, float]:
        return round(int(start) * self.frame_shift, 6), round(int(end) * self.frame_shift, 6)


def _parts(path: Path, timing: Timing, index: int) -> Sequence[str]:
    """The dictionary's words that a word of the transcript was said as."""
    return [part for part, _, _ in timing.readings.get(index, ())] or path.words[index].parts
