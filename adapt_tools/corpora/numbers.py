"""Synthetic speech in eleven languages: sequences of the numbers from 0 to 99.

All languages have the same voices and the same grammar, so they differ in nothing else. No voice is
in two sets.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from adapt_tools.corpora.espeak import Speaker, synthesizer
from adapt_tools.corpora.layout import CorpusEntry, write_data_dir
from adapt_tools.lang.dictionary import Dictionary, Entry

_LANGUAGES = ("bn", "cs", "de", "es", "fi", "hi", "it", "sk", "sw", "ta", "tr")
_WORDS = 100


def prepare(out: Path) -> None:
    """Synthesise three sets for each language, and write its dictionary."""
    _prepare(out, _LANGUAGES, {"train": range(18), "dev": range(24, 28), "eval": range(30, 42)}, 10)


def prepare_part(out: Path) -> None:
    """Synthesise just enough speech, in three languages, for every stage of a recipe."""
    voices = {"train": range(4), "dev": range(4, 5), "eval": range(5, 7)}
    _prepare(out, ("cs", "es", "it"), voices, 8)


def _prepare(out: Path, languages: Iterable[str], voices: dict[str, range], each: int) -> None:
    for language in languages:
        folder = out / language
        for name, numbers in voices.items():
            spoken = (_speak(language, number, each, folder / "wav") for number in numbers)
            write_data_dir(
                folder / name, (utterance for of_speaker in spoken for utterance in of_speaker)
            )
        words = map(str, range(_WORDS))
        entries = (Entry(word, synthesizer().pronounce(word, language)) for word in words)
        Dictionary.from_entries(entries).to_folder(folder / "dict")


def _speak(language: str, number: int, count: int, folder: Path) -> Iterator[CorpusEntry]:
    speaker = Speaker.draw(language, number, np.random.default_rng(number))
    rng, name = np.random.default_rng([number, *language.encode()]), f"{language}-voice{number:02}"
    for index in range(count):
        key, words = f"{name}-{index:02}", _sentence(rng)
        speaker.record(" ".join(words), folder / f"{key}.wav", rng)
        yield CorpusEntry(key, name, words, folder / f"{key}.wav")


def _sentence(rng: np.random.Generator) -> list[str]:
    """Half of the time a number follows from the one before, so that n-grams have a use."""
    numbers = rng.integers(_WORDS, size=rng.integers(3, 8))
    for place in range(1, len(numbers)):
        if rng.random() < 0.5:
            numbers[place] = (37 * numbers[place - 1] + 11) % _WORDS
    return list(map(str, numbers))
