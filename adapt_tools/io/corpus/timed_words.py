"""Words with their times, as force-align and transcribe find them, and as JSON and CSV."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from adapt_tools.io.corpus.textgrids import Interval, printable
from adapt_tools.io.corpus.tsv import format_tsv


class SpokenWord(NamedTuple):
    """A word that was heard. Times are in seconds.

    label: as the dictionary spells it. typed: as the transcript does, with any punctuation. Of
        the words of a number, only the first has that.
    confidence: the probability that it is right.
    """

    label: str
    typed: str
    start: float
    end: float
    confidence: float
    phones: tuple[Interval, ...] = ()

    @property
    def interval(self) -> Interval:
        return Interval(self.label, self.start, self.end)

    def shifted(self, offset: float) -> "SpokenWord":
        """Move it from an utterance's time to that of the recording."""
        phones = tuple(phone.shifted(offset) for phone in self.phones)
        return self._replace(start=self.start + offset, end=self.end + offset, phones=phones)


BySpeaker = Mapping[str, Sequence[SpokenWord]]  # The words of one recording.


def in_order(speakers: BySpeaker) -> list[tuple[str, SpokenWord]]:
    """List all speakers' words by their starts, each with its speaker."""
    words = [(speaker, word) for speaker, words in speakers.items() for word in words]
    return sorted(words, key=lambda pair: pair[1].start)


def format_json(recording: str, speakers: BySpeaker) -> str:
    """Write an object with a list of words, each of which has a list of phones."""

    def times(item: SpokenWord | Interval) -> dict[str, float]:
        return {"start": round(item.start, 3), "end": round(item.end, 3)}

    words = [
        {
            "text": printable(word.typed),
            "word": printable(word.label),
            "speaker": printable(speaker),
            **times(word),
            "confidence": round(word.confidence, 2),
            "phones": [{"phone": printable(x.label), **times(x)} for x in word.phones],
        }
        for speaker, word in in_order(speakers)
    ]
    lines = ",\n".join(f"  {json.dumps(word, ensure_ascii=False)}" for word in words)
    name = json.dumps(printable(recording), ensure_ascii=False)
    return f'{{"recording": {name}, "words": [\n{lines}\n]}}\n'


def format_csv(speakers: BySpeaker) -> str:
    """Write a row for each word, followed by one for each of its phones."""
    rows = [["speaker", "type", "start", "end", "label", "text", "confidence"]]
    for speaker, word in in_order(speakers):
        for kind, item in (("word", word.interval), *(("phone", x) for x in word.phones)):
            times = f"{item.start:.3f}", f"{item.end:.3f}"
            rows.append([speaker, kind, *times, item.label, word.typed, f"{word.confidence:.2f}"])
    return printable(format_tsv(rows, ","))
