"""A transcript for people to read: who said what and when, recording by recording."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from adapt_tools.io.corpus.ctm import RecordingPosition
from adapt_tools.io.corpus.textgrids import printable
from adapt_tools.io.corpus.timed_words import SpokenWord

_WIDTH = 80
_LONG_PAUSE, _SHORT_PAUSE, _ENOUGH = 1.5, 0.3, 30.0  # Seconds.


class _Paragraph(NamedTuple):
    recording: str
    start: float
    speaker: str
    text: str


class ReadableTranscript:
    """Gathers utterances in any order, and lays them out as paragraphs in order of time."""

    def __init__(self) -> None:
        self._paragraphs: list[_Paragraph] = []

    def add(self, position: RecordingPosition, speaker: str, words: Sequence[SpokenWord]) -> None:
        """Take in an utterance. If its words have no times, they should all be 0."""
        for run in _between_pauses(words):
            start, text = position.offset + run[0].start, " ".join(word.typed for word in run)
            self._paragraphs.append(_Paragraph(position.file, start, speaker, text))

    def format(self) -> str:
        """Write a heading for each recording, and a time and a speaker for each paragraph."""
        blocks = []
        for name, paragraphs in groupby(sorted(self._paragraphs), lambda x: x.recording):
            blocks.append(f"# {name}\n")
            for _, start, speaker, text in paragraphs:
                lines = textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
                blocks.append(f"[{_as_clock(start)}] {speaker}\n{lines}\n")
        return printable("\n".join(blocks))


def _between_pauses(words: Sequence[SpokenWord]) -> Iterator[list[SpokenWord]]:
    """A long pause ends a paragraph, since on another channel someone may have spoken in it."""
    run: list[SpokenWord] = []
    for word in words:
        if run:
            is_long = run[-1].end - run[0].start > _ENOUGH
            if word.start - run[-1].end > (_SHORT_PAUSE if is_long else _LONG_PAUSE):
                yield run
                run = []
        run.append(word)
    if run:
        yield run


def _as_clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
