"""The lexicon as a transducer from phones to words: Kaldi's L.fst and L_disambig.fst."""

import struct
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from math import inf, log
from sys import intern
from typing import NamedTuple

import numpy as np

from adapt_tools.io.kaldi.fst import ARC, Fst
from adapt_tools.lang.dictionary import POSITIONS, Entry, SilenceOdds

_ARC = struct.Struct("<iifi")  # As ARC.


def with_positions(entry: Entry) -> Entry:
    """Mark each phone for its position in the word."""
    places = "S" if len(entry.phones) == 1 else f"B{'I' * (len(entry.phones) - 2)}E"
    # A large lexicon has millions of phones, which interning keeps as a few strings.
    return entry._replace(phones=tuple(intern(f"{p}_{x}") for p, x in zip(entry.phones, places)))


def without_position(phone: str) -> str:
    """Remove the mark of a phone's position in the word, if it has one."""
    return phone[:-2] if phone[-2:] in POSITIONS else phone


def has_positions(phones: Iterable[str]) -> bool:
    """Tell whether a model's phones are marked for their positions in the word."""
    return {name[-2:] for name in phones} >= set(POSITIONS)


def disambiguate(entries: Sequence[Entry]) -> tuple[list[Entry], int]:
    """Append #1, #2 and so on to homophones and prefixes, and return the highest number too."""
    totals = Counter(entry.phones for entry in entries)
    prefixes = {x for x, later in pairwise(sorted(totals)) if later[: len(x)] == x}
    seen: Counter[tuple[str, ...]] = Counter()
    marked = []
    for entry in entries:
        if totals[entry.phones] > 1 or entry.phones in prefixes:
            seen[entry.phones] += 1
            entry = entry._replace(phones=(*entry.phones, f"#{seen[entry.phones]}"))
        marked.append(entry)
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
    """What a model says about its phones.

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
        self._sources, self._arcs = array("i"), bytearray()
        self._num_states = 3
        symbol = self._phones[mark] if mark else 0
        if self._silence.sentence:
            ends = self._add_with_odds(entries, self._silence.sentence, symbol)
        else:
            ends = self._add_with_one_probability(entries, symbol)
        for state in ends if backoff else ():
            self._add_arc(state, self._phones["#0"], self._words["#0"], 0.0, state)
        finals = np.full(self._num_states, inf, np.float32)
        finals[list(ends)] = list(ends.values())
        sources, arcs = np.frombuffer(self._sources, np.int32), np.frombuffer(self._arcs, ARC)
        del self._sources, self._arcs  # So that they go with this call.
        order = np.lexsort((arcs["olabel"], sources))
        return Fst(0, finals, sources[order], arcs[order])

    def _add_with_one_probability(self, entries: Sequence[Entry], mark: int) -> dict[int, float]:
        between, pause, probability = 1, 2, self._silence.probability
        exits = [(between, -log(1 - probability))]
        if probability:
            exits.append((pause, -log(probability)))
        for target, cost in exits:
            self._add_arc(0, 0, 0, cost, target)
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
            self._add_arc(state, mark, 0, -log(1 - odds.silence_next), after_speech)
            self._add_arc(state, silence, 0, -log(odds.silence_next), after_silence)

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
            for source, cost in ways_in:
                for target, more in targets:
                    self._add_arc(source, phone, word, cost + more, target)
            ways_in, word = targets, 0

    def _add_arc(self, source: int, phone: int, word: int, cost: float, target: int) -> None:
        self._sources.append(source)
        self._arcs += _ARC.pack(phone, word, cost, target)

    def _new_state(self) -> int:
        self._num_states += 1
        return self._num_states - 1

    def _spell(self, entry: Entry) -> list[int]:
        return [self._phones[phone] for phone in entry.phones]
