"""Cutting a path at its pauses, into segments that fit well enough to train on."""

from collections.abc import Iterator

from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.decode.matching import Run
from adapt_tools.workflows.alignment.paths import Path, Timing

# All in frames.
_LONGEST, _SHORTEST = 1500, 100
_SHORTEST_PAUSE, _PADDING = 10, 50
_WRONG = 0.1  # A segment has no word with less confidence than this.


def cut_segments(path: Path, timing: Timing, confidences: Floats) -> list[Run]:
    """Cut each piece at its longest pauses, until no part is too long or has a wrong word."""
    segments = []
    for run in path.runs:
        for part in _sound_parts(run, timing.words, confidences < _WRONG):
            first, last = timing.words[part.first_word, 0], timing.words[part.end_word - 1, 1]
            start, end = max(part.start, first - _PADDING), min(part.end, last + _PADDING)
            # A short stretch may fit by chance, unless it is all that the utterance has.
            if end - start >= _SHORTEST or part.num_words == len(path.words):
                segments.append(part._replace(start=int(start), end=int(end)))
    return segments


def _sound_parts(run: Run, frames: Ints, is_wrong: Mask) -> Iterator[Run]:
    """frames, is_wrong: for each word of the transcript."""
    waiting = [run]
    while waiting:
        start, end, first, last = run = waiting.pop()
        is_sound = not is_wrong[first:last].any()
        pauses = frames[first + 1 : last, 0] - frames[first : last - 1, 1]
        can_cut = pauses.max(initial=0) >= _SHORTEST_PAUSE
        if is_sound and (end - start <= _LONGEST or not can_cut):
            yield run
        elif can_cut:
            word = first + 1 + int(pauses.argmax())
            middle = int(frames[word - 1, 1] + frames[word, 0]) // 2
            waiting += Run(middle, end, word, last), Run(start, middle, first, word)
