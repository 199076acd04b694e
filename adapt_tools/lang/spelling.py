"""From a transcript as a person types it to the words of a dictionary."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import groupby

from adapt_tools.io.kaldi.reader import decode, encode

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u201b\u02bc\u2032`\u00b4", "'"))
_SPACES = re.compile(r"[\s\u200b\ufeff]+")
_BRACKETED = re.compile(r"\W*?(\[.*\]|<.*>|\{.*\})\W*")


def plain_form(word: str) -> str:
    """Reduce a word to a form that is the same in any case, normal form and style of apostrophe."""
    word = unicodedata.normalize("NFKC", word.translate(_APOSTROPHES)).casefold()
    return unicodedata.normalize("NFKC", word).replace("\u00ad", "").replace("\u2010", "-")


class Speller:
    """Finds the dictionary's spelling of each word. A word that is typed as listed stays so."""

    def __init__(self, words: Collection[str]) -> None:
        self._words = words

    @cached_property
    def _by_plain_form(self) -> dict[str, str]:
        forms = {plain_form(word): word for word in self._words}
        return forms | {word: word for word in self._words if word in forms}

    def __call__(self, transcript: str) -> list[str]:
        """Spell a transcript. Unknown words come in lower case, without punctuation around them."""
        words = []
        for token in map(decode, encode(transcript).split()):
            for part in [token] if token in self._words else _SPACES.split(token):
                words += self._spell(part)
        return words

    def _spell(self, token: str) -> list[str]:
        if found := self._find(token):
            return [found]
        if noise := _BRACKETED.fullmatch(token):
            return [self._find(noise[1]) or noise[1].lower()]
        token = unicodedata.normalize("NFC", token.translate(_APOSTROPHES))
        if not (core := _trimmed(token, "")):
            return []
        for candidate in (_trimmed(token, "'."), _trimmed(token, "'"), core):
            if found := self._find(candidate):
                return [found]
        # Hyphens, dashes and commas without a space join words that may each be known.
        if len(parts := list(_between_punctuation(core))) > 1:
            words = [word for part in parts for word in self._spell(part)]
            return words if any(word in self._words for word in words) else [core.lower()]
        return self._with_clitic(core) or [core.lower()]

    def _find(self, word: str) -> str | None:
        return word if word in self._words else self._by_plain_form.get(plain_form(word))

    def _with_clitic(self, word: str) -> list[str]:
        """The two parts of a word like John's or l'homme, if the dictionary has both."""
        for cut in (word.rfind("'"), word.find("'") + 1):
            if cut > 0 and (head := self._find(word[:cut])) and (tail := self._find(word[cut:])):
                return [head, tail]
        return []


def _is_punctuation(character: str) -> bool:
    """Signs such as & and % are read aloud, so they count as letters."""
    return unicodedata.category(character)[0] == "P" and character not in "&%@#"


def _trimmed(token: str, kept: str) -> str:
    return token.strip("".join(x for x in token if _is_punctuation(x) and x not in kept))


def _between_punctuation(word: str) -> Iterator[str]:
    runs = groupby(word, lambda character: _is_punctuation(character) and character != "'")
    return ("".join(run) for is_break, run in runs if not is_break)
