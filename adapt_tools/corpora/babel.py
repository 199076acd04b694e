"""The IARPA Babel language packs of the language space paper, in their limited condition."""

import re
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from adapt_tools import log
from adapt_tools.corpora.layout import CorpusEntry, Release, sphere, write_data_dir, write_glm
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode, encode, read_lines
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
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
_TRANSCRIPTS = r"conversational/{}/transcription/{}\.txt"
_LIMITED_SECONDS = 10 * 3600
_UNKNOWN = "<UNK>"
_UNCLEAR = ("(())", "<foreign>", "<hes>", "<overlap>", "<prompt>")


def prepare(root: Path, out: Path) -> None:
    """Write a dictionary and three sets for each of the eleven packs under `root`.

    The paper reports on a pack's dev set. Here a quarter of its speakers are dev, to tune on, and
    the rest eval. The language model's text, in lm/, is that of the full pack.
    """
    release = Release(root, "Babel")
    for name, code in _CODES.items():
        prefix = rf"babel_[a-z0-9]+_{code}_[^/]+"
        audio = {path.stem: path for path in release.find(rf"audio/{prefix}\.(sph|wav)")}
        training, testing = (
            {path.stem: path for path in release.find(_TRANSCRIPTS.format(part, prefix))}
            for part in ("training", "dev")
        )
        lexicon = next(iter(training.values())).parents[2] / "reference_materials/lexicon.txt"
        entries = dict.fromkeys(_read_lexicon(lexicon, code in _ROMANISED))
        words = {entry.word for entry in entries}

        full = {call: list(_turns(name, path, audio, words)) for call, path in training.items()}
        limited = _limited_pack(release, prefix, full)
        write_data_dir(out / name / "train", (turn for call in limited for turn in full[call]))
        (out / name / "lm").mkdir(exist_ok=True)
        write_rows(out / name / "lm/text", ((t.key, *t.words) for ts in full.values() for t in ts))
        Dictionary.from_entries(entries).to_folder(out / name / "dict")

        turns = (turn for path in testing.values() for turn in _turns(name, path, audio, words))
        _write_test_sets(out / name, list(turns))


def _limited_pack(release: Release, prefix: str, calls: dict[str, list[CorpusEntry]]) -> list[str]:
    """The training calls that are in sub-train, or else in a list such as Kaldi's recipes have."""
    listed = {path.stem for path in release.matches(_TRANSCRIPTS.format("sub-train", prefix))}
    for path in () if listed else release.matches(r"[^/]*limitedlp\.list"):
        listed |= {row[0] for _, row in read_rows(path)}
    if found := [call for call in calls if call in listed]:
        return found
    seconds = 0.0
    for call in sorted(calls, key=_shuffled):
        if seconds < _LIMITED_SECONDS:
            found.append(call)
            seconds += sum(
                turn.segment[2] - turn.segment[1] for turn in calls[call] if turn.segment
            )
    log.warning(
        f"The pack of {found[0]} has no sub-train, so {len(found)} calls were drawn at random. For "
        "the paper's calls, put its train.LimitedLP.list in the corpus folder."
    )
    return found


def _write_test_sets(folder: Path, turns: list[CorpusEntry]) -> None:
    """No recogniser can write what is unclear, so neither it nor a hypothesis of it is scored."""
    tuning = set(sorted({turn.speaker for turn in turns}, key=_shuffled)[::4])
    turns = [turn._replace(words=[w for w in turn.words if w != _UNKNOWN]) for turn in turns]
    for name in ("dev", "eval"):
        write_data_dir(
            folder / name, (t for t in turns if (t.speaker in tuning) == (name == "dev"))
        )
        write_glm(folder / name, {_UNKNOWN: ""})


def _shuffled(name: str) -> int:
    return zlib.crc32(encode(name))


def _turns(
    language: str, transcript: Path, audio: dict[str, Path], vocabulary: set[str]
) -> Iterator[CorpusEntry]:
    """A speaker is one side of a call."""
    if (path := audio.get(transcript.stem)) is None:
        raise AdaptError(f"There is no {transcript.stem}.sph or .wav for {transcript}.")
    speaker = "-".join([language, *transcript.stem.split("_")[3:]])
    source = sphere(path) if path.suffix.lower() == ".sph" else path
    _, *parts = _TIME.split(" ".join(decode(line) for _, line in read_lines(str(transcript))))
    for times, text in zip(pairwise(map(float, parts[::2])), parts[1::2]):
        words = [word for token in text.split() if (word := _spoken(token, vocabulary))]
        if set(words) - {_UNKNOWN} and times[0] < times[1]:
            key = f"{speaker}-{round(100 * times[0]):06}"
            yield CorpusEntry(key, speaker, words, source, (speaker, *times))


def _spoken(token: str, vocabulary: set[str]) -> str:
    """Nothing for a noise. Marks of a fragment, a slip or a cut go, unless the lexicon has them."""
    if token in _UNCLEAR:
        return _UNKNOWN
    return token if token in vocabulary else "" if token.startswith("<") else token.strip("-*~")


def _read_lexicon(path: Path, romanised: bool) -> Iterator[Entry]:
    """Stress and syllable marks are dropped. A syllable's tone, such as _3, goes to its vowels."""
    for _, line in read_lines(str(path)):
        word, *columns = decode(line).split("\t")
        for pronunciation in columns[romanised:] if not word.startswith("<") else ():
            phones = []
            for syllable in re.split(r"(?:^| )[.#](?: |$)", pronunciation):
                symbols = [x for symbol in syllable.split() for x in _split_triphthong(symbol)]
                symbols = [symbol for symbol in symbols if symbol not in ('"', "%")]
                tone = "".join(symbol for symbol in symbols if symbol.startswith("_"))
                phones += [
                    symbol + tone * _is_vowel(symbol)
                    for symbol in symbols
                    if not symbol.startswith("_")
                ]
            if phones:
                yield Entry(word, tuple(phones))


def _split_triphthong(symbol: str) -> list[str]:
    """Only Vietnamese has them, so as a whole they would match no phone of another language."""
    vowels = re.findall(r".:?", symbol)
    return vowels if len(vowels) == 3 and all(map(_is_vowel, vowels)) else [symbol]


def _is_vowel(symbol: str) -> bool:
    return "starts vowel" in attributes(from_x_sampa(symbol))
