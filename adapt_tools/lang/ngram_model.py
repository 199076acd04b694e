"""A back-off language model in arrays."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Ints, Mask

START, END = "<s>", "</s>"
NEVER = -99.0  # ARPA files write the logarithm of 0 so.
_TINY = 1e-9


class Ngrams(NamedTuple):
    """N-grams of one order, as a section of an ARPA file does. Logarithms are to base 10.

    words: their numbers, shape (n-grams, order).
    """

    words: Ints
    log_probs: Doubles
    backoffs: Doubles

    @classmethod
    def blank(cls, words: Ints) -> "Ngrams":
        """Make n-grams whose values are yet to be estimated."""
        return cls(words, np.zeros(len(words)), np.zeros(len(words)))

    @classmethod
    def join(cls, parts: Iterable["Ngrams"]) -> "Ngrams":
        """Put n-grams of one order end to end."""
        return cls(*map(np.concatenate, zip(*parts)))

    def select(self, keep: Mask) -> "Ngrams":
        """Keep the marked n-grams."""
        return self if keep.all() else Ngrams._make(column[keep] for column in self)


class NgramModel:
    """A back-off model as a trie, so that millions of n-grams are looked up at once.

    N-grams are numbered by order, and then by their words. Number 0 is the empty one.

    symbols: each word's number. No n-gram has word 0.
    sections: the n-grams of each order, from 1. Of those that are repeated, the first counts, and
        those whose history is no n-gram are left out.
    """

    def __init__(self, symbols: Mapping[str, int], sections: Iterable[Ngrams]) -> None:
        self.symbols = symbols
        self.log_probs, self.backoffs = np.array([NEVER]), np.zeros(1)
        self._keys = np.zeros(1, np.int64)  # Each n-gram's history and last word, ascending.
        self._ends = [1]  # For each order from 0, the number after its last n-gram.
        for section in sections:
            histories = self.find(section.words[:, :-1])
            keys, firsts = np.unique(_key(histories, section.words[:, -1]), return_index=True)
            firsts, keys = firsts[keys > 0], keys[keys > 0]
            if not len(keys):
                break
            self._keys = np.append(self._keys, keys)
            self.log_probs = np.append(self.log_probs, section.log_probs[firsts])
            self.backoffs = np.append(self.backoffs, section.backoffs[firsts])
            self._ends.append(len(self._keys))
        # A model that was cut to a lower order keeps back-off weights that nothing can use.
        self.backoffs[self.span(self.order)] = 0
        self.histories, self.words = (
            (self._keys >> 32).astype(np.int32),
            self._keys.astype(np.int32),
        )

    def __len__(self) -> int:
        return len(self._keys) - 1

    @property
    def order(self) -> int:
        return len(self._ends) - 1

    @property
    def orders(self) -> range:
        return range(1, self.order + 1)

    def span(self, order: int) -> slice:
        """Say which numbers the n-grams of an order have."""
        return slice(self._ends[order - 1] if order else 0, self._ends[order])

    def section(self, order: int) -> Ngrams:
        """List the n-grams of an order."""
        span = self.span(order)
        ngrams = np.arange(span.start, span.stop, dtype=np.int32)
        words = np.empty((len(ngrams), order), np.int32)
        for column in reversed(range(order)):
            words[:, column], ngrams = self.words[ngrams], self.histories[ngrams]
        return Ngrams(words, self.log_probs[span], self.backoffs[span])

    def find(self, rows: Ints) -> Ints:
        """Find the number of the n-gram that each row of words spells, or -1."""
        ngrams = np.zeros(len(rows), np.int32)
        for words in rows.T:
            ngrams = self._extend(ngrams, words)
        return ngrams

    def unigram(self, word: str) -> int:
        """Find the number of a word's unigram, or -1."""
        return int(self.find(np.array([[self.symbols.get(word, 0)]]))[0])

    def score(self, rows: Ints) -> Doubles:
        """Compute the log probability of each row's last word, after the words before it.

        A word that the model lacks, such as 0, ends the history.
        """
        ngrams, log_probs = np.zeros(len(rows), np.int32), np.zeros(len(rows))
        for words in rows.T:
            ngrams, log_probs = self.advance(ngrams, words)
        return log_probs

    def advance(self, histories: Ints, words: Ints) -> tuple[Ints, Doubles]:
        """Follow each n-gram by a word. Gives the n-gram that scores it, and the score."""
        ngrams, backoffs = self._back_off(histories, words, self.suffixes)
        return ngrams, self.log_probs[ngrams] + backoffs

    @cached_property
    def suffixes(self) -> Ints:
        """The n-gram to which each backs off: the longest shorter one that it ends with."""
        suffixes = np.zeros(len(self._keys), np.int32)
        for span in map(self.span, self.orders[1:]):
            shorter = suffixes[self.histories[span]]
            suffixes[span] = self._back_off(shorter, self.words[span], suffixes)[0]
        return suffixes

    def lower_log_probs(self, order: int) -> Doubles:
        """Compute log p(w | h') for each n-gram (h, w), where h' is h without its first word."""
        span = self.span(order)
        return self.advance(self.suffixes[self.histories[span]], self.words[span])[1]

    def unlisted_mass(self, order: int, log_probs: Doubles) -> Doubles:
        """Compute for each history what is left of 1, when its n-grams have these probabilities."""
        listed = np.bincount(self.histories[self.span(order)], 10**log_probs, self._ends[order - 1])
        return (1 - listed).clip(_TINY)

    def normalize_backoffs(self) -> None:
        """Set the back-off weights so that the words after each history sum to 1."""
        for order in self.orders[1:]:
            left = self.unlisted_mass(order, self.log_probs[self.span(order)])
            lower_left = self.unlisted_mass(order, self.lower_log_probs(order))
            histories = self.span(order - 1)
            self.backoffs[histories] = np.log10(left / lower_left)[histories]

    def _extend(self, histories: Ints, words: Ints) -> Ints:
        keys = _key(histories, words)
        places = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1).astype(np.int32)
        return np.where((self._keys[places] == keys) & (words > 0), places, np.int32(-1))

    def _back_off(self, histories: Ints, words: Ints, suffixes: Ints) -> tuple[Ints, Doubles]:
        """The longest n-gram of each word after its history, or 0, and the weights on the way."""
        ngrams, backoffs = self._extend(histories, words), np.zeros(len(words))
        places = np.arange(len(words), dtype=np.int32)
        while (go_on := (ngrams[places] < 0) & (histories > 0)).any():
            places, histories = places[go_on], histories[go_on]
            backoffs[places] += self.backoffs[histories]
            histories = suffixes[histories]
            ngrams[places] = self._extend(histories, words[places])
        return ngrams.clip(0), backoffs


def number_symbols(words: Iterable[str]) -> dict[str, int]:
    """Number a vocabulary and the two sentence marks from 1, in sorted order."""
    return {word: n for n, word in enumerate([START, *sorted({*words, END} - {START})], 1)}


def from_tables(tables: Sequence[Mapping[Any, tuple[float, float]]]) -> NgramModel:
    """Make a small model from each order's tuples of words, with their two logarithms."""
    symbols = number_symbols(word for table in tables for ngram in table for word in ngram)
    sections = (
        Ngrams(
            np.array([[symbols[word] for word in ngram] for ngram in table], np.int32),
            *np.array(list(table.values())).T,
        )
        for table in tables
        if table
    )
    return NgramModel(symbols, sections)


def _key(histories: Ints, words: Ints) -> NDArray[Any]:
    return histories.astype(np.int64) << 32 | words
