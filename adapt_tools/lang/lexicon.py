"""The lexicon as a transducer from phones to words: Kaldi's L.fst and L_disambig.fst."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import inf, log
from typing import NamedTuple

import numpy as np

from adapt_tools.io.kaldi.fst import ARC, Fst
from adapt_tools.lang.dictionary import POSITIONS, Entry, SilenceOdds


def with_positions(entry: Entry) -> Entry:
    """Mark each phone for its position in the word."""
    first, *inner = entry.phones
    if not inner:
        return entry._replace(phones=(f"{first}_S",))
    return entry._replace(phones=(f"{first}_B", *(f"{p}_I" for p in inner[:-1]), f"{inner[-1]}_E"))


def without_position(phone: str) -> str:
    """Remove the mark of a phone's position in the word, if it has one."""
    return phone[:-2] if phone[-2:] in POSITIONS else phone


def has_positions(phones: Iterable[str]) -> bool:
    """Tell whether a model's phones are marked for their positions in the word."""
    return {name[-2:] for name in phones} >= set(POSITIONS)


def disambiguate(entries: Sequence[Entry]) -> tuple[list[Entry], int]:
    """Append #1, #2 and so on to homophones and prefixes, and return the highest number too."""
    totals = Counter(entry.phones for entry in entries)
    prefixes = {phones[:end] for phones in totals for end in range(1, len(phones))}
    seen: Counter[tuple[str, ...]] = Counter()
    marked = []
    for entry in entries:
        seen[entry.phones] += 1
        is_ambiguous = totals[entry.phones] > 1 or entry.phones in prefixes
        mark = (f"#{seen[entry.phones]}",) if is_ambiguous else ()
        marked.append(entry._replace(phones=entry.phones + mark))
    return marked, max(totals.values())


class OptionalSilence(NamedTuple):
    """Describes the silence that may come before and after each word.

    probability: the probability that it does.
    sentence: if this is given, the probability depends on the words on both sides instead, as in
        Chen et al., "Pronunciation and Silence Probability Modeling for ASR". It holds the
        probability after the start of a sentence, and the corrections before its end.
    """

    phone: str
    probability: float
    sentence: SilenceOdds | None = None


class PhoneSet(NamedTuple):
    """Holds what a model says about its phones.

    noise: the phone that stands for an unknown word.
    """

    numbers: dict[str, int]
    silence: OptionalSilence
    noise: str

    @property
    def has_positions(self) -> bool:
        return has_positions(self.numbers)


class LexiconBuilder:
    """Builds L for these symbol tables. Its arcs are sorted by word, for composition."""

    def __init__(
        self, phones: Mapping[str, int], words: Mapping[str, int], silence: OptionalSilence
    ) -> None:
        self._phones, self._words, self._silence = phones, words, silence

    def build(self, entries: Sequence[Entry], backoff: bool = False, mark: str = "") -> Fst:
        """Build L. With `backoff`, the language model's symbol #0 passes through between words.

        mark: a disambiguation symbol, which tells optional silence from a word that is silence.
        """
        self._arcs: list[tuple[int, tuple[int, int, float, int]]] = []
        self._num_states = 3
        symbol = self._phones[mark] if mark else 0
        if self._silence.sentence:
            ends = self._add_with_odds(entries, self._silence.sentence, symbol)
        else:
            ends = self._add_with_one_probability(entries, symbol)
        for state in ends if backoff else ():
            self._arcs.append((state, (self._phones["#0"], self._words["#0"], 0.0, state)))
        self._arcs.sort(key=lambda arc: arc[1][1])
        finals = [ends.get(state, inf) for state in range(self._num_states)]
        sources, arcs = zip(*self._arcs)
        return Fst.from_arcs(0, finals, sources, np.array(list(arcs), ARC))

    def _add_with_one_probability(self, entries: Sequence[Entry], mark: int) -> dict[int, float]:
        between, pause, probability = 1, 2, self._silence.probability
        exits = [(between, -log(1 - probability))]
        if probability:
            exits.append((pause, -log(probability)))
        self._arcs += [(0, (0, 0, cost, target)) for target, cost in exits]
        silence = [self._phones[self._silence.phone], *filter(None, [mark])]
        self._add_path([(pause, 0.0)], silence, 0, [(between, 0.0)])
        for entry in entries:
            ways_in = [(between, -log(entry.probability))]
            self._add_path(ways_in, self._spell(entry), self._words[entry.word], exits)
        return {between: 0.0}

    def _add_with_odds(
        self, entries: Sequence[Entry], sentence: SilenceOdds, mark: int
    ) -> dict[int, float]:
        after_speech, after_silence, silence = 1, 2, self._phones[self._silence.phone]

        def add_exits(state: int, odds: SilenceOdds) -> None:
            self._arcs.append((state, (mark, 0, -log(1 - odds.silence_next), after_speech)))
            self._arcs.append((state, (silence, 0, -log(odds.silence_next), after_silence)))

        def corrections(odds: SilenceOdds, factor: float) -> dict[int, float]:
            return {
                after_speech: -log(factor) - log(odds.after_speech),
                after_silence: -log(factor) - log(odds.after_silence),
            }

        add_exits(0, sentence)
        for entry in entries:
            odds, end = entry.odds or SilenceOdds(self._silence.probability), self._new_state()
            ways_in = list(corrections(odds, entry.probability).items())
            self._add_path(ways_in, self._spell(entry), self._words[entry.word], [(end, 0.0)])
            add_exits(end, odds)
        return corrections(sentence, 1.0)

    def _add_path(
        self,
        ways_in: list[tuple[int, float]],
        phones: list[int],
        word: int,
        ways_out: list[tuple[int, float]],
    ) -> None:
        """A chain of phones, the first of which bears the word. The ways are states and costs."""
        for number, phone in enumerate(phones, 1):
            targets = ways_out if number == len(phones) else [(self._new_state(), 0.0)]
            self._arcs += [
                (source, (phone, word, cost + more, target))
                for source, cost in ways_in
                for target, more in targets
            ]
            ways_in, word = targets, 0

    def _new_state(self) -> int:
        self._num_states += 1
        return self._num_states - 1

    def _spell(self, entry: Entry) -> list[int]:
        return [self._phones[phone] for phone in entry.phones]
