"""Synthetic connected digits, for the demo and the tutorial. No voice is in two sets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adapt_tools.corpora.espeak import Speaker
from adapt_tools.corpora.layout import CorpusEntry, write_data_dir
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.lang.dictionary import Dictionary, Entry

_DIGITS = {
    "zero": "Z IH R OW",
    "oh": "OW",
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
}
_ACCENTS = ("en-us", "en", "en-gb-scotland", "en-029", "en-gb-x-rp", "en-gb-x-gbclan", "en-us-nyc")
_SPEAKERS = {"train": range(24), "dev": range(24, 30), "eval": range(30, 44)}
_UTTERANCES_EACH = 20


def prepare(out: Path) -> None:
    """Synthesise the train, dev and eval sets, and write their dictionary."""
    for name, numbers in _SPEAKERS.items():
        write_data_dir(out / name, (u for number in numbers for u in _speak(number, out / "wav")))
    entries = (Entry(word, tuple(phones.split())) for word, phones in _DIGITS.items())
    Dictionary.from_entries(entries).to_folder(out / "dict")


def prepare_tutorial(out: Path) -> None:
    """Write plain folders of recordings and transcripts, a dictionary, and the training text."""
    sentences = []
    for name, numbers in (("known", _SPEAKERS["train"]), ("new", _SPEAKERS["eval"][:6])):
        for entry in (x for number in numbers for x in _speak(number, out / name, "/")):
            write_rows(Path(entry.audio).with_suffix(".txt"), [entry.words])
            if name == "known":
                sentences.append(entry.words)
    write_rows(out / "sentences.txt", sentences)
    write_rows(out / "digits.dict", _DIGITS.items())


def _speak(number: int, folder: Path, separator: str = "-") -> Iterator[CorpusEntry]:
    """separator: comes between the voice and the number, in the name of a file."""
    rng, name = np.random.default_rng(number), f"voice{number:02}"
    speaker = Speaker.draw(_ACCENTS[number % len(_ACCENTS)], number, rng)
    for index in range(_UTTERANCES_EACH):
        key, words = f"{name}-{index:02}", rng.choice(list(_DIGITS), rng.integers(3, 9)).tolist()
        path = folder / f"{name}{separator}{index:02}.wav"
        speaker.record(" ".join(words), path, rng)
        yield CorpusEntry(key, name, words, path)
