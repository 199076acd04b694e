"""Guessing pronunciations with an n-gram model of a dictionary's graphones, in any alphabet."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from adapt_tools.arrays import Doubles, Ints, offsets_of, ranges
from adapt_tools.lang.dictionary import Entry
from adapt_tools.lang.graphones import align_letters
from adapt_tools.lang.ngram_model import END, START
from adapt_tools.lang.ngrams import kneser_ney
from adapt_tools.lang.plain_forms import can_be_skipped, has_turkic_i, plain_form

_ORDER, _DISCOUNT = 7, 0.9
_MOST_PATHS, _BEAM = 10, 4.0  # For each word. The beam is a logarithm to base 10.
_WORDS_AT_ONCE = 2000
_START, _END, _FIRST_GRAPHONE = 1, 2, 3


class LetterToSound:
    """Learns from a dictionary's entries how words are pronounced."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        entries = list(entries)
        self._is_turkic = has_turkic_i("".join(entry.word for entry in entries))
        pairs = [(self._letters_of(entry.word), entry.phones) for entry in entries]
        graphones, spellings = align_letters([pair for pair in pairs if pair[0]])
        used = {number for words in spellings for number in np.unique(words).tolist()}
        # Sorted, so that a letter's graphones have a range of tokens.
        in_order = sorted(used, key=graphones.__getitem__)
        tokens = np.zeros(len(graphones), np.int32)
        tokens[in_order] = _FIRST_GRAPHONE + np.arange(len(used))
        self._phones = {int(tokens[number]): graphones[number][1] for number in in_order}
        letters, sizes = np.unique([graphones[x][0] for x in in_order], return_counts=True)
        self._letters = {letter: number for number, letter in enumerate(letters.tolist())}
        self._firsts = _FIRST_GRAPHONE + offsets_of(sizes)

        text = [np.array([_START, _END], np.int32)]  # So that there is some.
        for words in spellings:
            starts, ends = (np.full(len(words), mark, np.int32) for mark in (_START, _END))
            text.append(np.column_stack([starts, tokens[words], ends]).ravel())
        symbols = {START: _START, END: _END} | {str(token): token for token in self._phones}
        self._model = kneser_ney(np.concatenate(text), symbols, _ORDER, _DISCOUNT)

    def guess(self, words: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """Give each word its likeliest phones, unless it has a letter that the dictionary lacks."""
        by_length: dict[int, dict[str, list[int]]] = {}
        for word in words:
            typed = self._letters_of(word)
            letters = [x for x in typed if x in self._letters or not can_be_skipped(x)]
            if letters and all(letter in self._letters for letter in letters):
                by_length.setdefault(len(letters), {})[word] = [self._letters[x] for x in letters]
        guesses = {}
        for group in by_length.values():
            spelt, rows = list(group), np.array(list(group.values()))
            for first in range(0, len(rows), _WORDS_AT_ONCE):
                paths = self._best_paths(rows[first : first + _WORDS_AT_ONCE]).tolist()
                for word, path in zip(spelt[first:], paths):
                    guesses[word] = tuple(phone for token in path for phone in self._phones[token])
        return {word: phones for word, phones in guesses.items() if phones}

    def _letters_of(self, word: str) -> str:
        """Accents come apart from their letters, and so do the parts of a Hangul syllable."""
        return unicodedata.normalize("NFD", plain_form(word, self._is_turkic))

    def _best_paths(self, letters: Ints) -> Ints:
        """Search for the graphones of words of one length, all at once: (words, letters)."""
        words, scores = np.arange(len(letters), dtype=np.int32), np.zeros(len(letters))
        ngrams = np.full(len(letters), self._model.unigram(START), np.int32)
        paths = np.zeros((len(letters), 0), np.int32)
        for column in letters.T:
            firsts = self._firsts[column[words]]
            sizes = self._firsts[column[words] + 1] - firsts
            parents, tokens = np.arange(len(words)).repeat(sizes), ranges(firsts, sizes)
            ngrams, log_probs = self._model.advance(ngrams[parents], tokens)
            words, scores = words[parents], scores[parents] + log_probs
            kept = _best_of_each(words, scores, _MOST_PATHS)
            words, scores, ngrams = words[kept], scores[kept], ngrams[kept]
            paths = np.column_stack([paths[parents[kept]], tokens[kept]])
        scores += self._model.advance(ngrams, np.full_like(ngrams, _END))[1]
        return paths[_best_of_each(words, scores, 1)]


def _best_of_each(words: Ints, scores: Doubles, most: int) -> Ints:
    """The places of each word's best paths within the beam. `words` are in ascending order."""
    order = np.lexsort((-scores, words)).astype(np.int32)
    firsts = np.searchsorted(words, words)
    scores = scores[order]
    return order[(np.arange(len(words)) - firsts < most) & (scores >= scores[firsts] - _BEAM)]
