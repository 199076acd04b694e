"""The ways in which a number in digits may be read aloud, by Unicode's rules for a language."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache
from itertools import accumulate

from unicode_rbnf import FormatOptions, FormatPurpose, RbnfEngine
from unicode_rbnf.engine import RbnfError

from adapt_tools.errors import AdaptError

_NUMBER = re.compile(r"(\d+(?:[.,']\d+)*)")
_GROUPED = r"\d{1,3}(?P<mark>[.,'])\d{3}(?:(?P=mark)\d{3})*"
_WHOLE = re.compile(rf"\d+|{_GROUPED}")
_FRACTION = re.compile(rf"(?P<whole>\d+|{_GROUPED})[.,](?P<fraction>\d+)")
_ENDING = re.compile(r"[-.]?([^\W\d]+)")
_SOFT_HYPHEN = "\xad"  # The rules put it between the parts of a compound.
_MOST_DIGITS = 15
_MOST_IN_ORDER = 100  # Beyond this, only an ending makes an ordinal. "May 21" needs none.


class Numerals:
    """Reads the numbers of a language, which is named by a code such as en or de_CH.

    is_known: tells which words the dictionary has.
    """

    def __init__(self, language: str, is_known: Callable[[str], object]) -> None:
        codes = {code.lower(): code for code in RbnfEngine.get_supported_languages()}
        wanted = language.lower().replace("-", "_")
        if not (code := codes.get(wanted) or codes.get(wanted.partition("_")[0])):
            listed = " ".join(sorted(codes.values()))
            raise AdaptError(f"Cannot read numbers in '{language}'. The languages are: {listed}")
        self._engine, self._is_known = RbnfEngine.for_language(code), is_known
        self._said = cache(self._apply_rules)

    def is_number(self, word: str) -> bool:
        return bool(_NUMBER.fullmatch(word))

    def has_number(self, word: str) -> bool:
        return bool(_NUMBER.search(word))

    def divide(self, word: str) -> Iterator[str | list[str]]:
        """Cut a word like 21st, $5 or mp3 into its numbers, as lists of readings, and the rest."""
        before, *pieces = _NUMBER.split(word)
        if before and unicodedata.category(before[-1]) == "Sc" and pieces:
            before, pieces[1] = before[:-1], f"{before[-1]} {pieces[1]}"  # It is said afterwards.
        yield before
        for number, after in zip(pieces[::2], pieces[1::2]):
            ending = _ENDING.match(after)
            if ending and (ordinals := self._ordinals(number, ending[1])):
                yield from (ordinals, after[ending.end() :])
            elif readings := self._readings(number):
                yield from (readings, after)
            else:  # A date, or a list.
                yield from (*map(self._readings, re.findall(r"\d+", number)), after)

    def _readings(self, number: str) -> list[str]:
        """The commonest comes first. Whether 1.000 is one or a thousand is left to the speech."""
        digits, found = re.sub(r"\D", "", number), []
        if len(digits) <= _MOST_DIGITS and _WHOLE.fullmatch(number):
            found += self._said(int(digits), FormatPurpose.CARDINAL)
            found += self._said(int(digits), FormatPurpose.YEAR) if len(number) in (3, 4) else []
            if int(digits) <= _MOST_IN_ORDER:
                found += self._said(int(digits), FormatPurpose.ORDINAL)
        if len(digits) <= _MOST_DIGITS and (match := _FRACTION.fullmatch(number)):
            whole = re.sub(r"\D", "", match["whole"])
            found += self._said(Decimal(f"{whole}.{match['fraction']}"), FormatPurpose.CARDINAL)
        if number == digits:
            names = (self._said(int(digit), FormatPurpose.CARDINAL)[:1] for digit in digits)
            found.append(" ".join(name for one in names for name in one))
        return list(dict.fromkeys(found))

    def _ordinals(self, number: str, ending: str) -> list[str]:
        """Those that end in these letters, as twenty-first does for 21st."""
        if len(number) > _MOST_DIGITS or not _WHOLE.fullmatch(number):
            return []
        ending = unicodedata.normalize("NFKC", ending).lower()
        ordinals = self._said(int(re.sub(r"\D", "", number)), FormatPurpose.ORDINAL)
        return [reading for reading in ordinals if reading.endswith(ending)]

    def _apply_rules(self, value: int | Decimal, purpose: FormatPurpose) -> list[str]:
        """A language has a set of rules for each gender and case, and may lack some purposes."""
        names = [
            name
            for name, rules in self._engine.rulesets.items()
            if FormatPurpose.from_ruleset_name(name) == purpose and not rules.is_private
        ]
        with suppress(RbnfError, ValueError):
            options = FormatOptions.PRESERVE_SOFT_HYPENS
            result = self._engine.format_number(value, purpose, names, options=options)
            texts = dict.fromkeys([result.text, *result.text_by_ruleset.values()])
            spoken = (text for text in texts if text and not self.has_number(text))  # Some give up.
            return [" ".join(map(self._in_parts, text.split())) for text in spoken]
        return []

    def _in_parts(self, compound: str) -> str:
        """Break up a word such as vierundachtzig, if the dictionary has only its parts."""
        rest, found = compound.split(_SOFT_HYPHEN), []
        while sizes := [n for n, head in enumerate(accumulate(rest), 1) if self._is_known(head)]:
            found.append("".join(rest[: sizes[-1]]))
            rest = rest[sizes[-1] :]
        return compound if rest else " ".join(found)
