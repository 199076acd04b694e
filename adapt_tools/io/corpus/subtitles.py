"""Subtitles, in SubRip's format or in WebVTT."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

from adapt_tools.io.corpus.textgrids import Interval, printable
from adapt_tools.io.corpus.timed_words import BySpeaker, SpokenWord

# Broadcasters' usual limits: two lines of 42 characters, for 1 to 7 seconds.
_LINE, _MOST_CHARACTERS = 42, 76  # Lines break between words, so they are seldom both full.
_SHORTEST, _LONGEST, _LONGEST_PAUSE = 1.0, 7.0, 0.7
_SENTENCE_END = re.compile(r"[.!?\u2026\u3002\uff01\uff1f\u061f\u0964]\W*$")
_CLAUSE_END = re.compile(r"[,;:\u2014\u060c\u3001\uff0c]\W*$")


def format_subtitles(speakers: BySpeaker, form: str) -> str:
    """Write cues as "srt" or "vtt". If there are several speakers, each cue names its own."""
    import pysubs2

    cues = []
    for speaker, words in speakers.items():
        name = f"{speaker}: " if len(speakers) > 1 else ""
        for group in _in_cues(sorted(words, key=lambda word: word.start), len(name)):
            cues.append(Interval(name + _text_of(group), group[0].start, group[-1].end))
    cues.sort(key=lambda cue: cue.start)
    subtitles = pysubs2.SSAFile()
    for (text, start, end), after in zip(cues, [*(cue.start for cue in cues[1:]), 0.0]):
        end = max(end, min(start + _SHORTEST, after))
        times = round(1000 * start), round(1000 * end)
        lines = (_escaped(line, form) for line in textwrap.wrap(printable(text), _LINE))
        subtitles.append(pysubs2.SSAEvent(*times, text="\n".join(lines)))
    return subtitles.to_string(form, keep_ssa_tags=True)


def _text_of(words: Sequence[SpokenWord]) -> str:
    return " ".join(word.typed for word in words if word.typed)


def _in_cues(words: Sequence[SpokenWord], name_length: int) -> Iterator[list[SpokenWord]]:
    cue: list[SpokenWord] = []
    for word in words:
        if cue and word.typed and _ends_before(cue, word, _MOST_CHARACTERS - name_length):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def _ends_before(cue: list[SpokenWord], word: SpokenWord, room: int) -> bool:
    last, text = cue[-1], _text_of(cue)
    is_full = len(text) + 1 + len(word.typed) > room or word.end - cue[0].start > _LONGEST
    ends_sentence = last.end - cue[0].start >= _SHORTEST and _SENTENCE_END.search(text)
    ends_clause = len(text) > _LINE and _CLAUSE_END.search(text)
    return bool(is_full or ends_sentence or ends_clause or word.start - last.end > _LONGEST_PAUSE)


def _escaped(line: str, form: str) -> str:
    """Keep text from being read as markup. SubRip has no escapes, so a word joiner breaks it up."""
    line = re.sub(r"\\(?=[hnN])", "\\\\\u2060", line)  # The library would make these white space.
    if form == "vtt":
        return html.escape(line, quote=False)
    return re.sub(r"<(?=\S)|\{(?=\\)|--(?=>)", "\\g<0>\u2060", line)
