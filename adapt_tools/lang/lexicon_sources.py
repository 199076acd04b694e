"""Where pronunciations come from: a lang directory, or a dictionary and a model's phones."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from heapq import heappop, heappush
from itertools import islice
from math import inf
from pathlib import Path

import kaldifst

from adapt_tools.arrays import offsets_of
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.lang.dictionary import UNKNOWN_WORDS, Dictionary, Entry, SilenceOdds
from adapt_tools.lang.lang_folder import number_words
from adapt_tools.lang.lexicon import (
    LexiconBuilder,
    OptionalSilence,
    PhoneSet,
    disambiguate,
    with_positions,
)
from adapt_tools.lang.mfa_dictionary import read_dictionary
from adapt_tools.lang.openfst import OpenFst, from_openfst, sorted_by_word
from adapt_tools.lang.word_chain import Phones
from adapt_tools.models.lang import Lang

Ways = Sequence[Sequence[int]]  # The sequences of words that one place in a sentence may have.

_MOST_STRINGS = 24  # Each pronunciation has four, with and without silence on each side.


class Lexicon(ABC):
    """Gives the pronunciations of words, for alignment or for a decoding graph.

    name: what messages call it.
    oov: the word that stands for unknown ones, if there is one.
    """

    name: str
    words: Mapping[str, int]
    oov: int | None

    @property
    @abstractmethod
    def phones(self) -> Mapping[str, int]: ...

    @property
    @abstractmethod
    def optional_silence(self) -> int: ...

    @abstractmethod
    def for_graph(self) -> tuple[Fst, list[int]]:
        """Return L_disambig and its disambiguation symbols."""

    @abstractmethod
    def _transducer(self, words: Sequence[int]) -> OpenFst:
        """L, or a part of it that has these words."""

    def pronounce(self, words: Sequence[int]) -> Fst | None:
        """Make an FST of a sentence's strings of phones, with an output on each word's first."""
        return self.pronounce_any([[[word]] for word in words])

    def pronounce_any(self, choices: Sequence[Ways]) -> Fst | None:
        """Do the same for a sentence with choices. Each output is that of its way, from 1."""
        words = [word for ways in choices for way in ways for word in way]
        phones = kaldifst.compose(self._transducer(words), _sentence(choices))
        return from_openfst(phones) if phones.num_states else None

    def variants(self, word: int) -> list[Phones]:
        """List a word's pronunciations, the likeliest first, without any optional silence."""
        found: dict[Phones, None] = {}
        for phones in islice(_cheapest_strings(self.pronounce([word])), _MOST_STRINGS):
            spoken = [n for n, phone in enumerate(phones) if phone != self.optional_silence]
            found[phones[spoken[0] : spoken[-1] + 1] if spoken else phones[:1]] = None
        return list(filter(None, found))


def _sentence(choices: Sequence[Ways]) -> OpenFst:
    fst = kaldifst.StdVectorFst()
    fst.start = start = fst.add_state()
    for ways in choices:
        end = fst.add_state()
        for number, way in enumerate(ways, 1):
            states = [start, *(fst.add_state() for _ in way[1:]), end]
            for word, source, target in zip(way, states, states[1:]):
                fst.add_arc(source, kaldifst.StdArc(word, number, 0.0, target))
        start = end
    fst.set_final(start, 0.0)
    return fst


def _cheapest_strings(fst: Fst | None) -> Iterator[Phones]:
    """Yield the input labels of the paths that pass no state twice, by their cost."""
    if fst is None:
        return
    arcs, offsets = fst.arcs.tolist(), offsets_of(fst.out_degrees).tolist()
    waiting: list[tuple[float, Phones, tuple[int, ...]]] = [(0.0, (), (fst.start,))]
    while waiting:
        cost, labels, states = heappop(waiting)
        if fst.finals[states[-1]] < inf:
            yield labels
        for label, _, more, target in arcs[offsets[states[-1]] : offsets[states[-1] + 1]]:
            if target not in states:
                longer = (*labels, label) if label else labels
                heappush(waiting, (cost + more, longer, (*states, target)))


class LangLexicon(Lexicon):
    """Takes its pronunciations from a Kaldi lang directory."""

    def __init__(self, lang: Lang) -> None:
        self.name, self.words, self.oov = str(lang.path), lang.words, lang.oov
        self._lang = lang

    @property
    def phones(self) -> Mapping[str, int]:
        return self._lang.phones

    @property
    def optional_silence(self) -> int:
        return self._lang.optional_silence

    def for_graph(self) -> tuple[Fst, list[int]]:
        disambig = [symbol for row in self._lang.phone_rows("disambig") for symbol in row]
        return self._lang.lexicon("L_disambig.fst", disambig), disambig

    @cached_property
    def _whole(self) -> OpenFst:
        return sorted_by_word(self._lang.lexicon("L.fst"))

    def _transducer(self, words: Sequence[int]) -> OpenFst:
        return self._whole


class DictionaryLexicon(Lexicon):
    """Takes its pronunciations from an MFA dictionary file, or a Kaldi dictionary folder.

    A transcript gets a transducer of its own words alone, so a large dictionary loads quickly.
    """

    def __init__(
        self, path: Path, phone_set: PhoneSet, model_name: str, guessed: Sequence[Entry] = ()
    ) -> None:
        self.name, self._phone_set, self._silence = str(path), phone_set, phone_set.silence
        has_positions = self._has_positions = phone_set.has_positions
        phones = {name for name in phone_set.numbers if name[0] != "#" and name != "<eps>"}
        if has_positions:
            phones = {name[:-2] for name in phones if name.endswith("_S")}
        if path.is_dir():
            dictionary = Dictionary.from_folder(path)
            dictionary.check_phones(phones, path, model_name)
            entries, odds = dictionary.entries, dictionary.sentence_odds or SilenceOdds(0.5)
            self._silence = OptionalSilence(dictionary.optional_silence, 0.5, odds)
        else:
            entries = read_dictionary(path, phones, self._silence.probability, model_name)
        listed = {entry.word for entry in entries}
        entries += [entry for entry in guessed if entry.word not in listed]
        unknown = next((word for word in UNKNOWN_WORDS if word in listed), UNKNOWN_WORDS[0])
        if unknown not in listed:
            entries.append(Entry(unknown, (phone_set.noise,)))
        self.entries, self.words = entries, number_words(entries)
        self.oov = self.words[unknown]
        self._by_word: dict[int, list[Entry]] = {}
        for entry in entries:
            self._by_word.setdefault(self.words[entry.word], []).append(entry)

    @property
    def phones(self) -> Mapping[str, int]:
        return self._phone_set.numbers

    @property
    def optional_silence(self) -> int:
        return self.phones[self._silence.phone]

    def for_graph(self) -> tuple[Fst, list[int]]:
        entries, highest = disambiguate(self._pronunciations(list(self._by_word)))
        first = max(self.phones.values()) + 1
        symbols = {f"#{number}": first + number for number in range(highest + 2)}
        builder = LexiconBuilder({**self.phones, **symbols}, self.words, self._silence)
        return builder.build(entries, backoff=True, mark=f"#{highest + 1}"), [*symbols.values()]

    def _transducer(self, words: Sequence[int]) -> OpenFst:
        builder = LexiconBuilder(self.phones, self.words, self._silence)
        return sorted_by_word(builder.build(self._pronunciations(words)))

    def _pronunciations(self, words: Sequence[int]) -> list[Entry]:
        entries = [entry for word in dict.fromkeys(words) for entry in self._by_word.get(word, ())]
        return list(map(with_positions, entries)) if self._has_positions else entries
