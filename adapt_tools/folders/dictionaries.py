"""Opening whatever a user names as a dictionary, where there is no model to go by."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.streams import archives
from adapt_tools.lang.dictionary import (
    RESERVED_WORDS,
    Dictionary,
    Entry,
    SilenceOdds,
    check_phone_names,
)
from adapt_tools.lang.lexicon import without_position
from adapt_tools.lang.mfa_dictionary import phones_in, read_dictionary

# Where a model from `train` keeps its dictionary: in a Kaldi folder, and in an MFA archive.
MODEL_DICTIONARY, ARCHIVE_DICTIONARY = "dict", "dictionary.dict"
_PLAIN_ODDS = SilenceOdds(0.5)
_STRESS_OR_TONE = re.compile(r"(.+?)([0-9\u02e5-\u02e9]*)")


def is_lang(path: Path) -> bool:
    """Tell a lang directory from the other kinds of lexicon."""
    if not path.is_dir() or (path / "nonsilence_phones.txt").exists():
        return False
    return (path / "topo").exists() or (path / "L.fst").exists()


def dictionaries_by_speaker(path: Path) -> dict[str, Path]:
    """Read MFA's YAML list of each speaker's dictionary. For any other path, the result is empty.

    The speaker "default" stands for all who are not listed.
    """
    if path.suffix.lower() not in (".yaml", ".yml") or not path.is_file():
        return {}
    import yaml

    try:
        listed = yaml.load(path.read_bytes(), yaml.BaseLoader)  # It keeps a name like 007 as text.
    except (yaml.YAMLError, RecursionError) as error:
        raise AdaptError(f"Cannot read {path}: {' '.join(str(error).split())[:200]}.") from None
    if not (
        listed and isinstance(listed, dict) and all(isinstance(x, str) for x in listed.values())
    ):
        raise AdaptError(
            f"Each line of {path} should be a speaker, a colon, and a dictionary's path."
        )
    paths = {}
    for speaker, name in listed.items():
        places = Path(name).expanduser(), path.parent / name
        if (found := next(filter(Path.is_file, places), None)) is None:
            raise AdaptError(f"{path} gives {speaker} the dictionary {name}, which is no file.")
        paths[speaker] = found.absolute()
    return paths


@contextmanager
def dictionary_in(path: Path) -> Iterator[Path]:
    """Give a trained model's dictionary, or a list's joined in one, or else the path itself."""
    if not path.exists():
        raise AdaptError(f"The dictionary or lang directory {path} does not exist.")
    lacking = f"{path} is a model without a dictionary. Name its dictionary or lang directory."
    if archives.is_archive(path):
        with archives.unpacked(path, "final.mdl", [ARCHIVE_DICTIONARY]) as unpacked:
            if not (unpacked / ARCHIVE_DICTIONARY).is_file():
                raise AdaptError(lacking)
            yield unpacked / ARCHIVE_DICTIONARY
    elif by_speaker := dictionaries_by_speaker(path):
        log.info(f"Every speaker gets the words of all the dictionaries in {path}.")
        with tempfile.TemporaryDirectory() as folder:
            files = dict.fromkeys(by_speaker.values())
            write_rows(
                joined := Path(folder, path.name), (row for x in files for _, row in read_rows(x))
            )
            yield joined
    elif (path / "final.mdl").is_file() and not (path / "L.fst").exists():
        if not (path / MODEL_DICTIONARY).is_dir():
            raise AdaptError(lacking)
        yield path / MODEL_DICTIONARY
    else:
        yield path


def open_dictionary(path: Path) -> Dictionary:
    """Read a dictionary file or folder, that of a model from `train`, or a lang directory's."""
    with dictionary_in(path) as source:
        if not source.is_dir():
            return _from_file(source)
        return _from_lang(source) if is_lang(source) else Dictionary.from_folder(source)


def _from_file(path: Path) -> Dictionary:
    """Silence is sil, and an unknown word spn. Variants for stress or tone share their trees."""
    phones = phones_in(path)
    check_phone_names(path, [sorted(phones)])
    entries = read_dictionary(path, phones, _PLAIN_ODDS.silence_next, "a model")
    in_capitals = phones & {"SIL", "SPN"} and not phones & {"sil", "spn"}
    silence = ["SIL", "SPN"] if in_capitals else ["sil", "spn"]
    variants: dict[str, list[str]] = {}
    by_mark: dict[str, list[str]] = {}
    for phone in sorted(phones - set(silence)):
        match = _STRESS_OR_TONE.fullmatch(phone)
        assert match
        variants.setdefault(match[1], []).append(phone)
        by_mark.setdefault(match[2], []).append(phone)
    if not variants:
        raise AdaptError(f"The dictionary {path} has no phones but silence.")
    questions = [silence, *(by_mark.values() if len(by_mark) > 1 else ())]
    has_odds = any(entry.odds != _PLAIN_ODDS for entry in entries)
    return Dictionary(
        entries,
        [[phone] for phone in silence],
        list(variants.values()),
        silence[0],
        questions,
        _PLAIN_ODDS if has_odds else None,
    ).with_oov()


def _from_lang(folder: Path) -> Dictionary:
    """The pronunciations come without their probabilities, which only L.fst has."""
    if not (folder / "phones" / "align_lexicon.txt").is_file():
        raise AdaptError(
            f"{folder} has no phones/align_lexicon.txt to list its pronunciations. Name the "
            "dictionary that it was made from."
        )

    def rows(name: str, skip: int = 0) -> list[list[str]]:
        lines = read_rows(folder / "phones" / f"{name}.txt")
        return [[*row[:skip], *map(without_position, row[skip:])] for _, row in lines]

    def sets(name: str) -> list[list[str]]:
        return [list(dict.fromkeys(row)) for row in rows(name)]

    entries = [
        Entry(word, tuple(phones))
        for word, _, *phones in rows("align_lexicon", skip=2)
        if word not in RESERVED_WORDS
    ]
    silent = {phone for row in rows("silence") for phone in row}
    groups = sets("sets")
    silence = [row for row in groups if silent.issuperset(row)]
    nonsilence = [row for row in groups if row not in silence]
    questions = [list(row) for row in dict.fromkeys(map(tuple, sets("extra_questions")))]
    return Dictionary(entries, silence, nonsilence, rows("optional_silence")[0][0], questions)
