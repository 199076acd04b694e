"""The probabilities of pronunciations, and of silence around each.

From Chen, Xu, Wu, Povey and Khudanpur, "Pronunciation and Silence Probability Modeling for ASR".
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from adapt_tools.decode.spans import Spans
from adapt_tools.lang.dictionary import Dictionary, SilenceOdds

Pronunciation = tuple[str, tuple[str, ...]]  # A word and its phones.

_START: Pronunciation = "<s>", ()
_END: Pronunciation = "</s>", ()
# The paper's lambda 1, 2 and 3.
_PRONUNCIATION_PRIOR, _SILENCE_PRIOR, _CORRECTION_PRIOR = 1, 2, 2
_LEAST = 0.01  # Nothing becomes impossible, and two decimals are all that MFA keeps.


class Junction(NamedTuple):
    """Describes the place between two words, or at an end of an utterance."""

    before: Pronunciation
    has_silence: bool
    after: Pronunciation


def junctions(words: Sequence[str], spans: Spans, names: Mapping[int, str]) -> Iterator[Junction]:
    """Yield the junctions of an aligned utterance. names: of the phones, without positions."""
    before, reached = _START, 0
    for word, (first, end) in zip(words, spans.words):
        spoken = word, tuple(names[phone] for phone in spans.phones[first:end])
        yield Junction(before, first > reached, spoken)
        before, reached = spoken, end
    yield Junction(before, len(spans.phones) > reached, _END)


def with_probabilities(dictionary: Dictionary, counts: Counter[Junction]) -> Dictionary:
    """Give every entry of a dictionary the probabilities that the counts imply."""
    totals, silence_after = Counter[Pronunciation](), Counter[Pronunciation]()
    between_words = Counter({True: 1, False: 1})
    for (before, has_silence, after), count in counts.items():
        totals[before] += count
        silence_after[before] += count if has_silence else 0
        if before != _START and after != _END:
            between_words[has_silence] += count
    overall = between_words[True] / between_words.total()

    def silence_next(spoken: Pronunciation) -> float:
        smoothed = silence_after[spoken] + _SILENCE_PRIOR * overall
        return smoothed / (totals[spoken] + _SILENCE_PRIOR)

    # A correction compares what came before a word with what the earlier words alone predict.
    found = Counter[tuple[Pronunciation, bool]]()
    expected: dict[tuple[Pronunciation, bool], float] = defaultdict(float)
    for (before, has_silence, after), count in counts.items():
        found[after, has_silence] += count
        expected[after, True] += count * silence_next(before)
        expected[after, False] += count * (1 - silence_next(before))

    def correction(spoken: Pronunciation, has_silence: bool) -> float:
        key = spoken, has_silence
        ratio = (found[key] + _CORRECTION_PRIOR) / (expected.get(key, 0) + _CORRECTION_PRIOR)
        return _rounded(ratio)

    def odds(left: Pronunciation, right: Pronunciation) -> SilenceOdds:
        probability = min(_rounded(silence_next(left)), 1 - _LEAST)
        return SilenceOdds(probability, correction(right, True), correction(right, False))

    commonest = Counter[str]()
    for word, phones, *_ in dictionary.entries:
        commonest[word] = max(commonest[word], totals[word, phones])
    entries = []
    for entry in dictionary.entries:
        spoken = entry.word, entry.phones
        if commonest[entry.word]:  # An unheard word keeps the probabilities that it came with.
            share = (totals[spoken] + _PRONUNCIATION_PRIOR) / (
                commonest[entry.word] + _PRONUNCIATION_PRIOR
            )
            entry = entry._replace(probability=_rounded(share))
        entries.append(entry._replace(odds=odds(spoken, spoken)))
    return dictionary._replace(
        entries=entries,
        sentence_odds=odds(_START, _END),
        silence_probability=min(_rounded(overall), 1 - _LEAST),
    )


def _rounded(value: float) -> float:
    return max(round(value, 2), _LEAST)
