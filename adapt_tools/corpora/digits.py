"""Synthetic connected digits, for the demo. No voice is in two sets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adapt_tools.corpora.espeak import Speaker
from adapt_tools.corpora.layout import CorpusEntry, write_data_dir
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


def _speak(number: int, folder: Path) -> Iterator[CorpusEntry]:
    rng, name = np.random.default_rng(number), f"voice{number:02}"
    speaker = Speaker.draw(_ACCENTS[number % len(_ACCENTS)], number, rng)
    for index in range(_UTTERANCES_EACH):
        key, words = f"{name}-{index:02}", rng.choice(list(_DIGITS), rng.integers(3, 9)).tolist()
        speaker.record(" ".join(words), folder / f"{key}.wav", rng)
        yield CorpusEntry(key, name, words, folder / f"{key}.wav")
