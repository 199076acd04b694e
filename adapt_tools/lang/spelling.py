"""From a transcript as a person types it to the words of a dictionary."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.io.kaldi.reader import decode, encode
from adapt_tools.lang.dictionary import RESERVED_WORDS
from adapt_tools.lang.plain_forms import (
    APOSTROPHES,
    HYPHENS,
    has_turkic_i,
    is_unspoken,
    plain_form,
    visible,
)
from adapt_tools.lang.word_breaks import UNSPACED, divide

_SPACES = re.compile(r"[\s\u200b\ufeff]+")
_NOTE = re.compile(
    r"\[[^][]{0,200}\]|<(?!\s)[^<>]{1,200}>|\{[^{}]{0,200}\}|\u3010[^\u3011]{0,200}\u3011"
    r"|\uff3b[^\uff3d]{0,200}\uff3d|\uff1c[^\uff1e]{0,200}\uff1e"
)
_ASIDE = re.compile(r"(?<!\S)\([^()]{1,200}\)")  # A note, or words that were read out.
# Sphinx's sentence marks, with the key that may follow them, and the styles of subtitles.
_MARKUP = re.compile(r"(?i)</s>\s*\(\S+\)\s*$|</?(s|i|b|u|font|eps)>|<font [^<>]*>|\{\\[^{}]*\}")
_RAW_BYTE = re.compile("[\udc80-\udcff]")
_ENCODINGS = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-2", "koi8-r", "mac-roman", "cp874", "cp932", "euc-jp", "gb18030", "cp950", "cp949"),
)


class Word(NamedTuple):
    """Pairs a word of a transcript with the dictionary's words that it is made of.

    typed: the word in its own case, with the punctuation around it.
    readings: for a number, each way to say it. The first is `parts`.
    """

    label: str
    parts: tuple[str, ...]
    typed: str = ""
    readings: tuple[tuple[str, ...], ...] = ()

    @property
    def ways(self) -> tuple[tuple[str, ...], ...]:
        """The sequences of the dictionary's words that it may have been said as."""
        return self.readings or (self.parts,)


def is_note(word: str) -> bool:
    """Tell whether a word that `Speller` gave is a note in brackets, such as [door_shuts]."""
    return bool(_NOTE.fullmatch(word))


class Speller:
    """Finds the dictionary's spelling of each word. A word that is typed as listed stays so.

    language: that of its numbers. Without one, a number is an unknown word.
    """

    def __init__(self, words: Collection[str], language: str = "") -> None:
        self._words, self._numerals = words, None
        if language:
            from adapt_tools.lang.numerals import Numerals

            self._numerals = Numerals(language, self.find)
        self._encodings_named: set[str] = set()
        self._asides_named = False

    def __call__(self, transcript: str) -> list[str]:
        """Spell a transcript. Unknown words come in lower case, without punctuation around them."""
        return [part for word in self.words(transcript) for part in word.parts]

    def words(self, transcript: str) -> list[Word]:
        """Spell a transcript, and keep together the parts of a word like well-known or John's."""
        self._warn_of_asides(transcript)
        tokens = map(decode, encode(transcript).split())
        if not any(_RAW_BYTE.search(token) and token not in self._words for token in tokens):
            return self._spell_text(transcript)
        # It is not UTF-8, so take the encoding in which the dictionary knows the most of it.
        readings = {"": self._spell_text(transcript)}
        for encoding in _ENCODINGS:
            with suppress(UnicodeDecodeError):
                readings[encoding] = self._spell_text(encode(transcript).decode(encoding))
        best = max(readings, key=lambda name: (self._known_letters(readings[name]), bool(name)))
        if best and best not in self._encodings_named:
            self._encodings_named.add(best)
            log.warning(f"Some transcripts are not in UTF-8. Taking their encoding to be {best}.")
        return readings[best]

    def find(self, word: str) -> str | None:
        """Look up a word in any case or normal form."""
        if word in self._words and word not in RESERVED_WORDS:
            return word
        found = (self._by_plain_form.get(plain_form(word, each)) for each in self._ways_to_fold)
        return next(filter(None, found), None)

    @cached_property
    def _ways_to_fold(self) -> tuple[bool, ...]:
        return (True, False) if has_turkic_i("".join(self._words)) else (False,)

    @cached_property
    def _by_plain_form(self) -> dict[str, str]:
        words = [word for word in self._words if word not in RESERVED_WORDS]
        forms = {
            plain_form(word, each): word for each in self._ways_to_fold[::-1] for word in words
        }
        return forms | {word: word for word in words if word in forms}

    def _warn_of_asides(self, transcript: str) -> None:
        aside = None if self._asides_named else _ASIDE.search(_MARKUP.sub(" ", transcript))
        if aside and not self.find(aside[0]):
            self._asides_named = True
            log.warning(
                f"Taking what is in round brackets, such as {aside[0]}, to be spoken. Put notes in "
                "square brackets."
            )

    def _known_letters(self, words: list[Word]) -> int:
        return sum(len(part) for word in words for part in word.parts if part in self._words)

    def _spell_text(self, text: str) -> list[Word]:
        text = _MARKUP.sub(lambda mark: mark[0] if self.find(mark[0]) else " ", text)
        words: list[Word] = []
        opening = ""  # Punctuation that stands alone before the next word.
        for token in map(decode, encode(_NOTE.sub(self._as_one_token, text)).split()):
            for part in [token] if token in self._words else self._divided(token):
                if spelt := self._spell(part):
                    first, *others = _divide_typed(part, spelt)
                    words += map(_as_typed, spelt, [opening + first, *others])
                    opening = ""
                elif opening or not words or unicodedata.category(part[0]) in ("Pi", "Ps"):
                    opening += f"{part} "
                else:
                    words[-1] = _as_typed(words[-1], f"{words[-1].typed} {part}")
        return words

    def _divided(self, token: str) -> Iterator[str]:
        """At other kinds of space, and between words in a script that has no spaces."""
        for part in filter(None, _SPACES.split(token)):
            is_unspaced = UNSPACED.search(part) and not is_note(part)
            yield from divide(part, self._can_be_said) if is_unspaced else [part]

    def _can_be_said(self, text: str) -> bool:
        return bool(self.find(text) or (self._numerals and self._numerals.is_number(text)))

    def _as_one_token(self, note: re.Match[str]) -> str:
        """In some transliterations brackets are letters, and the dictionary has those words."""
        start = note.string[max(note.start() - 50, 0) : note.start()].rpartition(" ")[2]
        end = note.string[note.end() : note.end() + 50].partition(" ")[0]
        first, *others = f"{start}{note[0]}{end}".split()
        if first in self._words or (others and others[-1] in self._words):
            return note[0]
        return f" {note[0][0]}{'_'.join(note[0][1:-1].split())}{note[0][-1]} "

    def _spell(self, token: str) -> list[Word]:
        if found := self.find(token):
            return [whole_word(found)]
        if is_note(token):
            return [whole_word(token.lower())]
        token = unicodedata.normalize("NFC", visible(token).translate(APOSTROPHES))
        if not (core := _trimmed(token, "")):
            return []
        for candidate in (_trimmed(token, "'."), _trimmed(token, "'"), core):
            if found := self.find(candidate):
                return [whole_word(found)]
        if self._numerals and self._numerals.has_number(core):
            pieces = self._numerals.divide(core)
            return [word for piece in pieces for word in self._spell_piece(piece)]
        # Dashes and commas without a space divide words, and a hyphen divides a word's parts.
        for kept, joiner in ((HYPHENS, None), ("", "-")):
            if len(runs := list(_between_punctuation(core, kept))) > 1:
                words = [word for run in runs for word in self._spell(run)]
                parts = tuple(part for word in words for part in word.parts)
                if not any(part in self._words for part in parts):
                    return [whole_word(core.lower())]
                return [Word(joiner.join(word.label for word in words), parts)] if joiner else words
        return [self._with_clitic(core) or whole_word(core.lower())]

    def _spell_piece(self, piece: str | list[str]) -> list[Word]:
        """Spell some text, or the readings of a number."""
        if isinstance(piece, str):
            return [word for part in self._divided(piece) for word in self._spell(part)]
        readings = tuple(
            dict.fromkeys(
                tuple(part for word in self._spell_piece(text) for part in word.parts)
                for text in piece
            )
        )
        return [Word(" ".join(readings[0]), readings[0], "", readings)]

    def _with_clitic(self, word: str) -> Word | None:
        """A word like John's or l'homme, if the dictionary has both of its parts."""
        for cut in (word.rfind("'"), word.find("'") + 1):
            if cut > 0 and (head := self.find(word[:cut])) and (tail := self.find(word[cut:])):
                return Word(head + tail, (head, tail))
        return None


def whole_word(word: str) -> Word:
    """Make a `Word` of one part."""
    return Word(word, (word,))


def _as_typed(word: Word, typed: str) -> Word:
    return Word(word.label, word.parts, typed, word.readings)


def _divide_typed(token: str, words: list[Word]) -> list[str]:
    """Share a token like yes,no among its words. Punctuation stays with the word before it.

    A token with a number, such as $1,000, goes whole to its first word.
    """
    if (count := len(words)) == 1:
        return [token.replace("_", " ") if is_note(token) else token]
    if any(word.readings for word in words):
        return [token, *[""] * (count - 1)]
    kept = f"'{HYPHENS}"
    is_break = [is_unspoken(x) and x not in kept for x in token.translate(APOSTROPHES)]
    starts = [n for n, x in enumerate(is_break) if not x and (n == 0 or is_break[n - 1])]
    cuts = [0, *starts[1:count], *[len(token)] * count][: count + 1]
    return [token[start:end] for start, end in pairwise(cuts)]


def _trimmed(token: str, kept: str) -> str:
    return token.strip("".join(x for x in token if is_unspoken(x) and x not in kept))


def _between_punctuation(word: str, kept: str) -> Iterator[str]:
    runs = groupby(word, lambda character: is_unspoken(character) and character not in f"'{kept}")
    return ("".join(run) for is_break, run in runs if not is_break)
