"""Kaldi's dictionary folders: a lexicon and its phones."""

from collections.abc import Iterable, Iterator
from math import nan
from pathlib import Path
from sys import intern
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.numbers import parse_float
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.streams.stale import is_older, set_aside

RESERVED_WORDS = ("<eps>", "#0", "<s>", "</s>")
UNKNOWN_WORDS = ("<unk>", "<UNK>")
POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
# The forms of a lexicon, and how many numbers stand between a word and its phones in each.
_LEXICONS = {"lexiconp_silprob.txt": 4, "lexiconp.txt": 1, "lexicon.txt": 0}
_SENTENCE_ODDS = "<s>", "</s>_s", "</s>_n"  # Their names in silprob.txt.


def is_symbol(word: str) -> bool:
    """Tell the likes of <unk>, [noise], !SIL and #0 from words that are spelt as they are said."""
    return word.startswith(("<", "[", "{", "!", "#"))


class SilenceOdds(NamedTuple):
    """Says how likely silence is around a word, as a line of lexiconp_silprob.txt does.

    silence_next: the probability that silence follows the word.
    after_silence, after_speech: factors on the word's probability, by what comes before it.
    """

    silence_next: float
    after_silence: float = 1.0
    after_speech: float = 1.0

    @property
    def is_valid(self) -> bool:
        return 0 < self.silence_next < 1 and all(0 < factor < 1e30 for factor in self[1:])


class Entry(NamedTuple):
    """One pronunciation of a word."""

    word: str
    phones: tuple[str, ...]
    probability: float = 1.0
    odds: SilenceOdds | None = None


class Dictionary(NamedTuple):
    """The contents of a Kaldi dictionary folder, such as data/local/dict.

    silence, nonsilence: rows of phones. Those in a row are variants of one, as for stress.
    sentence_odds: those of the start and the end of a sentence, if the entries have odds.
    silence_probability: that of silence between words, overall.
    """

    entries: list[Entry]
    silence: list[list[str]]
    nonsilence: list[list[str]]
    optional_silence: str
    questions: list[list[str]]
    sentence_odds: SilenceOdds | None = None
    silence_probability: float = 0.5

    @classmethod
    def from_entries(cls, entries: Iterable[Entry]) -> "Dictionary":
        """Make a dictionary with the usual SIL for silence, and SPN for the word <UNK>."""
        entries = [Entry("<UNK>", ("SPN",)), *entries]
        phones = sorted({phone for entry in entries for phone in entry.phones} - {"SIL", "SPN"})
        return cls(entries, [["SIL"], ["SPN"]], [[p] for p in phones], "SIL", [["SIL", "SPN"]])

    @classmethod
    def from_folder(cls, folder: Path) -> "Dictionary":
        """Read a dictionary folder, and check that its files agree."""

        def rows(name: str) -> list[list[str]]:
            return [row for _, row in read_rows(folder / f"{name}.txt")]

        silence, nonsilence = rows("silence_phones"), rows("nonsilence_phones")
        phones = check_phone_names(folder, silence + nonsilence)
        optional = [phone for row in rows("optional_silence") for phone in row]
        if len(optional) != 1 or not any(optional[0] in row for row in silence):
            raise AdaptError(f"{folder}/optional_silence.txt must name one of the silence phones.")
        questions = rows("extra_questions") if (folder / "extra_questions.txt").exists() else []
        if unknown := [phone for row in questions for phone in row if phone not in phones]:
            raise AdaptError(f"{folder}/extra_questions.txt has an unlisted phone, {unknown[0]}.")
        entries = _read_fullest_lexicon(folder, phones)
        odds = _read_sentence_odds(folder / "silprob.txt") if entries[0].odds else None
        return cls(entries, silence, nonsilence, optional[0], questions, odds)

    @property
    def oov(self) -> str:
        """The word that stands for unknown ones, or "" if there is none."""
        return min({entry.word for entry in self.entries} & set(UNKNOWN_WORDS), default="")

    @property
    def noise(self) -> str:
        """The phone that stands for an unknown word: spn if there is one, or else silence."""
        named = (phone for row in self.silence for phone in row if phone.lower() == "spn")
        return next(named, self.optional_silence)

    def with_oov(self) -> "Dictionary":
        """Add the word <unk>, unless there is one for unknown words."""
        if self.oov:
            return self
        return self._replace(entries=[Entry(UNKNOWN_WORDS[0], (self.noise,)), *self.entries])

    @property
    def spoken_words(self) -> set[str]:
        """All words but those for silence and noise."""
        silent = {phone for row in self.silence for phone in row}
        return {entry.word for entry in self.entries if not silent.issuperset(entry.phones)}

    def rows_with_odds(self) -> Iterator[tuple[str | float, ...]]:
        """Yield each word with its four numbers and its phones, as in lexiconp_silprob.txt."""
        for word, phones, probability, odds in self.entries:
            yield word, probability, *(odds or SilenceOdds(self.silence_probability)), *phones

    def check_phones(self, phones: set[str], folder: Path, model_name: str) -> None:
        """Raise if the dictionary uses a phone that is not among a model's `phones`."""
        used = {phone for entry in self.entries for phone in entry.phones}
        if foreign := (used | {self.optional_silence}) - phones:
            raise AdaptError(f"{folder} has the phone {min(foreign)}, which {model_name} lacks.")

    def to_folder(self, folder: Path) -> None:
        """Write a dictionary folder, and set aside any lexicon there that would override it."""
        folder.mkdir(parents=True, exist_ok=True)
        write_rows(folder / "lexicon.txt", ((entry.word, *entry.phones) for entry in self.entries))
        weighted = self.sentence_odds or any(entry.probability != 1 for entry in self.entries)
        absent = [] if self.sentence_odds else ["lexiconp_silprob.txt"]
        set_aside(
            folder, absent if weighted else [*absent, "lexiconp.txt"], "there is a new lexicon"
        )
        if weighted:
            rows = ((entry.word, entry.probability, *entry.phones) for entry in self.entries)
            write_rows(folder / "lexiconp.txt", rows)
        if self.sentence_odds:
            write_rows(folder / "lexiconp_silprob.txt", self.rows_with_odds())
            odds = *self.sentence_odds, self.silence_probability
            write_rows(folder / "silprob.txt", zip((*_SENTENCE_ODDS, "overall"), odds))
        write_rows(folder / "silence_phones.txt", self.silence)
        write_rows(folder / "nonsilence_phones.txt", self.nonsilence)
        write_rows(folder / "optional_silence.txt", [[self.optional_silence]])
        write_rows(folder / "extra_questions.txt", self.questions)


def check_phone_names(folder: Path, rows: list[list[str]]) -> set[str]:
    """Raise if a phone is repeated or has a name that Kaldi reserves. Gives the phones."""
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


def _read_fullest_lexicon(folder: Path, phones: set[str]) -> list[Entry]:
    """Kaldi's scripts make each form from a plainer one, which the user may have edited since."""
    paths = [folder / name for name in _LEXICONS if (folder / name).exists()]
    fullest, *others = paths or [folder / "lexicon.txt"]
    entries = _read_lexicon(fullest, phones)
    used = {entry[:2] for entry in entries}
    for path in others:
        listed = {(row[0], tuple(row[1 + _LEXICONS[path.name] :])) for _, row in read_rows(path)}
        if different := used ^ listed:
            message = f"{fullest} and {path} differ, for example in the word {min(different)[0]}."
            if is_older(fullest, path):
                raise AdaptError(f"{message} The first is older: remove it, or make it again.")
            log.warning(f"{message} Only the first is used.")
    return entries


def _read_sentence_odds(path: Path) -> SilenceOdds:
    values = {row[0]: _number(row[-1]) for _, row in read_rows(path)}
    odds = SilenceOdds(*(values.get(name, nan) for name in _SENTENCE_ODDS))
    if not odds.is_valid:
        raise AdaptError(
            f"{path} must give <s> a probability between 0 and 1, and </s>_s and </s>_n positive "
            "corrections."
        )
    return odds


def _read_lexicon(path: Path, phones: set[str]) -> list[Entry]:
    count = _LEXICONS[path.name]
    entries: dict[tuple[str, tuple[str, ...]], Entry] = {}
    for number, (word, *rest) in read_rows(path):
        place = f"Line {number} of {path}"
        numbers, rest = [*map(_number, rest[:count])], rest[count:]
        probability = numbers[0] if numbers else 1.0
        odds = SilenceOdds(*numbers[1:]) if numbers[1:] else None
        if odds and not odds.is_valid:
            raise AdaptError(
                f"{place} needs four numbers after {word}: its probability, that of silence after "
                "it, which is between 0 and 1, and two positive corrections."
            )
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
        entry = Entry(word, tuple(map(intern, rest)), probability, odds)
        if entries.setdefault(entry[:2], entry) is not entry:
            log.warning(f"{place} repeats a pronunciation of {word}; ignoring it.")
    if not entries:
        raise AdaptError(f"{path} has no words.")
    return list(entries.values())


def _number(text: str) -> float:
    try:
        return parse_float(text)
    except ValueError:
        return nan
