"""Pronouncing dictionaries in one file, as the Montreal Forced Aligner (MFA) has them.

A line is a word, up to four numbers, and phones. The numbers are the pronunciation's probability
and its `SilenceOdds`. The comments and the numbered variants of CMUdict are understood too.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import takewhile
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.numbers import parse_real
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.streams.inputs import as_file
from adapt_tools.lang.dictionary import RESERVED_WORDS, Dictionary, Entry, SilenceOdds

_COMMENT = re.compile(r"#+|;;.*|//")  # As the first word of a line.
_VARIANT = re.compile(r"(?<=.)\([0-9]{1,3}\)$")  # As in CMUdict's A(2).
_LEAST = 0.01  # MFA rounds probabilities to two decimals, so 0 and 1 do not mean never and always.


def read_dictionary(
    path: Path, phones: Collection[str], silence_probability: float, model_name: str
) -> list[Entry]:
    """Read the pronunciations that use only the model's `phones`, and warn of the others.

    silence_probability: that of silence after a word, where a line gives none.
    """
    spellings = {unicodedata.normalize(form, x): x for form in ("NFC", "NFD") for x in phones}
    spellings |= {phone: phone for phone in phones}
    entries: dict[tuple[str, tuple[str, ...]], Entry] = {}
    foreign: dict[str, str] = {}  # Each phone that the model lacks, and where it is first used.
    left_out = 0
    for number, word, rest in _lines(path, phones):
        values = _take_numbers(rest, spellings)
        if not rest or min(values, default=0) < 0 or max(values[:2], default=0) > 1:
            log.warning(
                f"Leaving out line {number} of {path}: after {word} should come up to four "
                "numbers, the first two from 0 to 1, and then phones."
            )
        elif lacking := [phone for phone in rest if phone not in spellings]:
            left_out += 1
            for phone in lacking:
                foreign.setdefault(phone, f"{phone} in {word} (line {number})")
        elif word not in RESERVED_WORDS:
            defaults = 1.0, silence_probability, 1.0, 1.0
            probability, silence, *corrections = *values, *defaults[len(values) :]
            odds = make_odds(silence, *corrections)
            entry = Entry(
                word, tuple(map(spellings.__getitem__, rest)), max(probability, _LEAST), odds
            )
            entries.setdefault(entry[:2], entry)
    examples = ", ".join(list(foreign.values())[:5])
    if not entries:
        cause = f"has other phones than {model_name}, such as {examples}" if foreign else "is empty"
        raise AdaptError(f"The dictionary {path} {cause}. Use the one that goes with the model.")
    if foreign:
        log.warning(
            f"Leaving out {left_out} pronunciations of {path}, with {len(foreign)} phones that "
            f"{model_name} lacks, such as {examples}."
        )
    return list(entries.values())


def phones_in(path: Path) -> set[str]:
    """List the phones of a dictionary, where there is no model to say what they are.

    A number counts as a phone if some line has it after one that is no number, as X-SAMPA's 2 may.
    """
    phones: set[str] = set()
    for _, _, fields in _lines(path, ()):
        _take_numbers(fields, ())
        phones.update(unicodedata.normalize("NFC", phone) for phone in fields)
    return phones


def write_dictionary(path: Path, dictionary: Dictionary) -> None:
    """Write the pronunciations with all four numbers, and the tabs that MFA needs."""
    rows = ((*row[:5], " ".join(map(str, row[5:]))) for row in dictionary.rows_with_odds())
    write_rows(path, rows, "\t")


def make_odds(silence: float, after_silence: float, after_speech: float) -> SilenceOdds:
    """Convert MFA's numbers, in which a correction of 0 means that there is none."""
    silence = min(max(silence, _LEAST), 1 - _LEAST)
    return SilenceOdds(silence, after_silence or 1.0, after_speech or 1.0)


def _lines(path: Path, phones: Collection[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each entry's line, word and other fields, without comments or the number of a variant."""
    for number, (word, *rest) in read_rows(as_file(path)):
        is_sign = word == "#" and rest and all(field in phones or field.isupper() for field in rest)
        if is_sign or not _COMMENT.fullmatch(word):
            fields = takewhile(lambda x: x in phones or not x.startswith(("#", ";;", "//")), rest)
            yield number, _VARIANT.sub("", word), list(fields)


def _take_numbers(fields: list[str], phones: Collection[str]) -> list[float]:
    """Remove the leading numbers. A phone may be named like one, as 1 is in X-SAMPA."""
    values: list[float] = []
    while fields and len(values) < 4 and fields[0] not in phones:
        try:
            values.append(parse_real(fields[0]))
        except ValueError:
            break
        del fields[0]
    return values
