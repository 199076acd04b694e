"""Guessing pronunciations, in made-up spellings whose rules are known."""

import re

import numpy as np
import pytest

from adapt_tools.lang.dictionary import Entry
from adapt_tools.lang.graphones import align_letters
from adapt_tools.lang.letter_to_sound import LetterToSound

# A digraph, a letter with two phones, a silent one, and one that depends on the next.
RULES = ("sh", "S"), ("x", "ks"), ("(?<=.)e$", ""), ("c(?=i)", "s"), ("c", "k"), ("é", "E")


def pronounce(word):
    for spelling, phones in RULES:
        word = re.sub(spelling, phones, word)
    return tuple(word)


@pytest.fixture(scope="module")
def words():
    rng, onsets = np.random.default_rng(0), ["sh", "s", "h", "x", "c", "t", "m"]
    syllables = [onset + vowel for onset in onsets for vowel in "aeiéo"]
    return list(dict.fromkeys("".join(rng.choice(syllables, n % 3 + 2)) for n in range(1200)))


def test_letters_are_aligned_with_their_own_phones(words):
    graphones, spellings = align_letters([(word, pronounce(word)) for word in words])
    aligned = [[graphones[number] for number in row] for rows in spellings for row in rows]
    found = {"".join(x for x, _ in row): sum((phones for _, phones in row), ()) for row in aligned}
    assert found == {word: pronounce(word) for word in words}
    used = {graphone for row in aligned for graphone in row}
    assert {phones for letter, phones in used if letter in "xc"} == {("k", "s"), ("k",), ("s",)}


def test_the_rules_are_recovered(words):
    model = LetterToSound(Entry(word.upper(), pronounce(word)) for word in words[100:])
    guesses = model.guess(words[:100])
    assert sum(guesses[word] == pronounce(word) for word in words[:100]) >= 97


def test_signs_and_accents_that_the_dictionary_lacks(words):
    model = LetterToSound(Entry(word, pronounce(word)) for word in words)
    guesses = model.guess(["Tä-ma'to", "ta2", "тома", "..."])
    assert guesses == {"Tä-ma'to": tuple("tamato")}


def test_a_syllabary():
    sounds = {"か": "k a", "きょ": "k j o", "さん": "s a n", "漢": "k a n", "字": "d z i"}
    pairs = [(a, b) for a in sounds for b in sounds if (a, b) != ("字", "漢")]
    model = LetterToSound(Entry(a + b, tuple(f"{sounds[a]} {sounds[b]}".split())) for a, b in pairs)
    assert model.guess(["字漢"]) == {"字漢": tuple("dzikan")}


@pytest.mark.parametrize("entries", [[], [Entry("a", tuple("abcdefg"))]])
def test_a_dictionary_that_teaches_nothing(entries):
    assert LetterToSound(entries).guess(["a"]) == {}
