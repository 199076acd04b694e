"""Asterisk's core sounds in five languages, as Debian packages them, with eSpeak's pronunciations.

Each language has one speaker. The English and Spanish (Allison Smith) and French (June Wallack)
recordings are CC BY-SA 3.0, and the Italian (Carlo Flora) and Russian (Maxim Topal) CC BY 3.0.
"""

import re
import shlex
import zlib
from pathlib import Path

from adapt_tools.corpora.espeak import synthesizer
from adapt_tools.corpora.layout import CorpusEntry, write_data_dir
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode, read_lines
from adapt_tools.lang.dictionary import Dictionary, Entry

_VOICES = {"en": "en-us", "es": "es-419", "fr": "fr", "it": "it", "ru": "ru"}
_SETS = ("train",) * 7 + ("dev", "eval", "eval")
_REMARK = re.compile(r"\[.*?\]|\(.*?\)|<.*?>")
_UNSURE = re.compile(r"\d\d|[#*@$=+/]")  # The text does not say how these were read.
_WORD = re.compile(r"\w+(?:'\w+)*")


def prepare(root: Path, out: Path) -> None:
    """Write a dictionary and three sets for each language.

    Prompts with the same words are in the same set. The lexicon has the training prompts' words.

    root: /usr/share, with asterisk-core-sounds-LANGUAGE and its -wav package installed.
    """
    for language, voice in _VOICES.items():
        sets: dict[str, list[CorpusEntry]] = {name: [] for name in _SETS}
        for name, words in _read_prompts(root, language).items():
            if (audio := root / "asterisk/sounds" / language / f"{name}.wav").exists():
                key = f"{language}-{name.replace('/', '-')}"
                chosen = _SETS[zlib.crc32(" ".join(words).encode()) % len(_SETS)]
                sets[chosen].append(CorpusEntry(key, language, words, audio))
        if not sets["train"]:
            raise AdaptError(f"{root} has no audio. Install asterisk-core-sounds-{language}-wav.")
        for name, utterances in sets.items():
            write_data_dir(out / language / name, utterances)
        vocabulary = sorted({word for utterance in sets["train"] for word in utterance.words})
        entries = (Entry(word, synthesizer().pronounce(word, voice)) for word in vocabulary)
        Dictionary.from_entries(e for e in entries if e.phones).to_folder(out / language / "dict")


def _read_prompts(root: Path, language: str) -> dict[str, list[str]]:
    package = f"asterisk-core-sounds-{language}"
    path = root / "doc" / package / f"core-sounds-{language}.txt.gz"
    if not path.exists():
        raise AdaptError(f"There is no {path}. Install {package} and {package}-wav.")
    prompts: dict[str, list[str]] = {}
    for _, line in read_lines(f"gunzip -c {shlex.quote(str(path))} |"):
        name, _, text = decode(line).partition(":")
        text = _REMARK.sub(" ", text).lower().replace("\u2019", "'")
        if not (name.startswith(";") or _UNSURE.search(text)) and (words := _WORD.findall(text)):
            prompts.setdefault(name, words)
    digits = {digit: prompts.get(f"digits/{digit}", [digit])[0] for digit in "0123456789"}
    return {name: [digits.get(word, word) for word in words] for name, words in prompts.items()}
