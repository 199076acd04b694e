"""The IARPA Babel language packs of the language space paper, in their limited condition."""

import re
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from adapt_tools.corpora.layout import Release, Utterance, sphere, write_data_dir
from adapt_tools.errors import AdaptError
from adapt_tools.io.reader import decode, read_lines
from adapt_tools.io.symbols import write_rows
from adapt_tools.lang.dictionary import Dictionary, Entry
from adapt_tools.lang.phonetics import attributes, from_x_sampa

_CODES = {
    "assamese": 102,
    "bengali": 103,
    "cantonese": 101,
    "creole": 201,
    "lao": 203,
    "pashto": 104,
    "tagalog": 106,
    "tamil": 204,
    "turkish": 105,
    "vietnamese": 107,
    "zulu": 206,
}
_ROMANISED = (101, 102, 103, 104, 203, 204)  # Their lexicons have a column before the phones.
_TIME = re.compile(r"\[(\d+\.?\d*)\]")
_UNCLEAR = ("(())", "<foreign>", "<hes>", "<overlap>", "<prompt>")


def prepare(root: Path, out: Path) -> None:
    """root: holds all eleven packs.

    The paper reports on a pack's dev set. Here a quarter of its speakers are dev, to tune on, and
    the rest eval. The language model's text, in lm/, is that of the full pack.
    """
    release = Release(root, "Babel")
    for name, code in _CODES.items():
        prefix = rf"babel_[a-z0-9]+_{code}_[^/]+"
        audio = {path.stem: path for path in release.find(rf"audio/{prefix}\.(sph|wav)")}
        calls = [
            release.find(rf"conversational/{part}/transcription/{prefix}\.txt")
            for part in ("sub-train", "training", "dev")
        ]
        train, full, test = ([t for c in own for t in _turns(name, c, audio)] for own in calls)
        speakers = sorted({turn.speaker for turn in test}, key=lambda s: zlib.crc32(s.encode()))
        tuning = set(speakers[::4])
        write_data_dir(out / name / "train", train)
        write_data_dir(out / name / "dev", (turn for turn in test if turn.speaker in tuning))
        write_data_dir(out / name / "eval", (turn for turn in test if turn.speaker not in tuning))
        (out / name / "lm").mkdir(exist_ok=True)
        write_rows(out / name / "lm/text", ((turn.key, *turn.words) for turn in full))
        lexicon = calls[0][0].parents[2] / "reference_materials/lexicon.txt"
        entries = _read_lexicon(lexicon, code in _ROMANISED)
        Dictionary.from_entries(dict.fromkeys(entries)).to_folder(out / name / "dict")


def _turns(language: str, transcript: Path, audio: dict[str, Path]) -> Iterator[Utterance]:
    """A speaker is one side of a call."""
    if (path := audio.get(transcript.stem)) is None:
        raise AdaptError(f"There is no {transcript.stem}.sph or .wav for {transcript}.")
    speaker = "-".join([language, *transcript.stem.split("_")[3:]])
    source = sphere(path) if path.suffix.lower() == ".sph" else path
    _, *parts = _TIME.split(" ".join(decode(line) for _, line in read_lines(str(transcript))))
    for times, text in zip(pairwise(map(float, parts[::2])), parts[1::2]):
        words = ["<UNK>" if word in _UNCLEAR else word.strip("*") for word in text.split()]
        words = [word for word in words if word == "<UNK>" or word[:1] not in ("", "<", "~")]
        if set(words) - {"<UNK>"} and times[0] < times[1]:
            key = f"{speaker}-{round(100 * times[0]):06}"
            yield Utterance(key, speaker, words, source, (speaker, *times))


def _read_lexicon(path: Path, romanised: bool) -> Iterator[Entry]:
    """Stress and syllable marks are dropped. A syllable's tone, such as _3, goes to its vowels."""
    for _, line in read_lines(str(path)):
        word, *columns = decode(line).split("\t")
        for pronunciation in columns[romanised:] if not word.startswith("<") else ():
            phones = []
            for syllable in re.split(r"(?:^| )[.#](?: |$)", pronunciation):
                symbols = [symbol for symbol in syllable.split() if symbol not in ('"', "%")]
                tone = "".join(symbol for symbol in symbols if symbol.startswith("_"))
                phones += [
                    symbol + tone * ("starts vowel" in attributes(from_x_sampa(symbol)))
                    for symbol in symbols
                    if not symbol.startswith("_")
                ]
            if phones:
                yield Entry(word, tuple(phones))
