"""Kaldi's dictionary folders: a lexicon and its phones."""

from collections.abc import Iterable
from math import nan
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.symbols import read_rows, write_rows

RESERVED_WORDS = ("<eps>", "#0", "<s>", "</s>")
POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


class Entry(NamedTuple):
    word: str
    phones: tuple[str, ...]
    probability: float = 1.0


class Dictionary(NamedTuple):
    """The phones in a row of `silence` or `nonsilence` are variants of one, as for stress."""

    entries: list[Entry]
    silence: list[list[str]]
    nonsilence: list[list[str]]
    optional_silence: str
    questions: list[list[str]]

    @classmethod
    def from_entries(cls, entries: Iterable[Entry]) -> "Dictionary":
        """With the usual SIL for silence, and SPN for the word <UNK>."""
        entries = [Entry("<UNK>", ("SPN",)), *entries]
        phones = sorted({phone for entry in entries for phone in entry.phones} - {"SIL", "SPN"})
        return cls(entries, [["SIL"], ["SPN"]], [[p] for p in phones], "SIL", [["SIL", "SPN"]])

    @classmethod
    def from_folder(cls, folder: Path) -> "Dictionary":
        def rows(name: str) -> list[list[str]]:
            return [row for _, row in read_rows(folder / f"{name}.txt")]

        silence, nonsilence = rows("silence_phones"), rows("nonsilence_phones")
        phones = _check_phones(folder, silence + nonsilence)
        optional = [phone for row in rows("optional_silence") for phone in row]
        if len(optional) != 1 or not any(optional[0] in row for row in silence):
            raise AdaptError(f"{folder}/optional_silence.txt must name one of the silence phones.")
        questions = rows("extra_questions") if (folder / "extra_questions.txt").exists() else []
        if unknown := [phone for row in questions for phone in row if phone not in phones]:
            raise AdaptError(f"{folder}/extra_questions.txt has an unlisted phone, {unknown[0]}.")
        return cls(_read_lexicon(folder, phones), silence, nonsilence, optional[0], questions)

    @property
    def spoken_words(self) -> set[str]:
        """All but those for silence and noise."""
        silent = {phone for row in self.silence for phone in row}
        return {entry.word for entry in self.entries if not silent.issuperset(entry.phones)}

    def to_folder(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_rows(folder / "lexicon.txt", ((entry.word, *entry.phones) for entry in self.entries))
        write_rows(folder / "silence_phones.txt", self.silence)
        write_rows(folder / "nonsilence_phones.txt", self.nonsilence)
        write_rows(folder / "optional_silence.txt", [[self.optional_silence]])
        write_rows(folder / "extra_questions.txt", self.questions)


def _check_phones(folder: Path, rows: list[list[str]]) -> set[str]:
    phones: set[str] = set()
    for phone in (phone for row in rows for phone in row):
        if phone in phones:
            raise AdaptError(f"The phone {phone} is listed twice in {folder}.")
        if phone == "<eps>" or phone.startswith("#") or phone.endswith(tuple(POSITIONS)):
            raise AdaptError(
                f"Rename the phone {phone} in {folder}: <eps>, a leading # and the endings "
                f"{', '.join(POSITIONS)} are reserved."
            )
        phones.add(phone)
    return phones


def _read_lexicon(folder: Path, phones: set[str]) -> list[Entry]:
    weighted = (folder / "lexiconp.txt").exists()
    path = folder / ("lexiconp.txt" if weighted else "lexicon.txt")
    entries: dict[tuple[str, tuple[str, ...]], Entry] = {}
    for number, (word, *rest) in read_rows(path):
        place = f"Line {number} of {path}"
        probability = _number(rest.pop(0)) if weighted and rest else 1.0
        if not 0 < probability <= 1:
            raise AdaptError(f"{place} needs a probability after {word}, above 0 and at most 1.")
        if word in RESERVED_WORDS:
            raise AdaptError(f"{place} has the word {word}, which is reserved. Remove it.")
        if not rest:
            raise AdaptError(f"{place} gives {word} no phones.")
        if unknown := [phone for phone in rest if phone not in phones]:
            raise AdaptError(
                f"{place} gives {word} the phone {unknown[0]}, which neither silence_phones.txt "
                "nor nonsilence_phones.txt lists."
            )
        if (word, tuple(rest)) in entries:
            log.warning(f"{place} repeats a pronunciation of {word}; ignoring it.")
        entries.setdefault((word, tuple(rest)), Entry(word, tuple(rest), probability))
    if not entries:
        raise AdaptError(f"{path} has no words.")
    return list(entries.values())


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan
