"""Finding the files of a release, and writing data directories."""

import os
import re
import shlex
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import group_by_speaker
from adapt_tools.io.kaldi.reader import encode, read_lines
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.lang.dictionary import Entry


class CorpusEntry(NamedTuple):
    """Describes one utterance of a corpus, as a data directory will list it."""

    key: str
    speaker: str
    words: list[str]
    audio: Path | str  # A file, or a command that ends with |.
    segment: tuple[str, float, float] | None = None  # Recording, start and end, if not all of it.


def write_data_dir(folder: Path, utterances: Iterable[CorpusEntry]) -> None:
    """Write the sorted files of a data directory."""
    ordered = sorted(utterances, key=lambda utterance: encode(utterance.key))
    if not ordered:
        raise AdaptError(f"Found no utterances for {folder.name}. Is this the corpus as released?")
    folder.mkdir(parents=True, exist_ok=True)
    utt2spk = {utterance.key: utterance.speaker for utterance in ordered}
    recordings = {u.segment[0] if u.segment else u.key: u.audio for u in ordered}
    write_rows(folder / "wav.scp", sorted(recordings.items(), key=lambda row: encode(row[0])))
    if segments := [(u.key, *u.segment) for u in ordered if u.segment]:
        write_rows(folder / "segments", segments)
    write_rows(folder / "text", ((u.key, *u.words) for u in ordered))
    write_rows(folder / "utt2spk", utt2spk.items())
    write_rows(folder / "spk2utt", ((s, *keys) for s, keys in group_by_speaker(utt2spk).items()))


def write_glm(folder: Path, rules: dict[str, str]) -> None:
    """Have a data directory scored as NIST does, with each of these words mapped to another."""
    write_rows(folder / "glm", ((old, "=>", new, "/ [ ] __ [ ]") for old, new in rules.items()))


class Release:
    """Finds the files of a corpus, whatever their case and their upper folders.

    Copies of LDC's discs differ in both.
    """

    def __init__(self, root: Path, name: str) -> None:
        self._root, self._name = root, name
        walk = os.walk(root, followlinks=True)
        self._files = sorted(Path(folder, file) for folder, _, files in walk for file in files)

    def matches(self, ending: str) -> list[Path]:
        """List the files whose path, in lower case, ends with this regular expression."""
        pattern = re.compile(f"/{ending}$")
        return [file for file in self._files if pattern.search(str(file).lower())]

    def find(self, ending: str) -> list[Path]:
        """List files as `matches` does, and raise if there are none."""
        if found := self.matches(ending):
            return found
        raise AdaptError(f"{self._root} is not the {self._name} release: no file matches {ending}.")


def sphere(path: Path, channel: int = 1) -> str:
    """Make the wav.scp command for an LDC file, whose shorten compression needs sph2pipe."""
    return f"sph2pipe -f wav -p -c {channel} {shlex.quote(str(path))} |"


def read_ldc_lines(path: Path) -> list[str]:
    """Read the lines that are not blank, as UTF-8 or else as the Latin-1 of older releases."""
    lines = [line for _, line in read_lines(str(path))]
    try:
        return [line.decode("utf-8") for line in lines]
    except UnicodeDecodeError:
        return [line.decode("latin-1") for line in lines]


def read_lexicon(path: Path) -> list[Entry]:
    """Read lines of a word and its phones. Variants may be numbered as in CMUdict: word(2)."""
    entries = []
    for word, *rest in filter(None, map(str.split, read_ldc_lines(path))):
        if not word.startswith(";;;"):
            phones = takewhile(lambda phone: not phone.startswith("#"), rest)
            entries.append(Entry(re.sub(r"\(\d+\)$", "", word), tuple(phones)))
    run_together = [entry for entry in entries if len(entry.phones) == 1 and entry.phones[0][3:]]
    if 2 * len(run_together) > len(entries):
        word, (phone,), *_ = run_together[0]
        raise AdaptError(f"In {path}, {word} has one phone, {phone}. Put spaces between phones.")
    return entries


def unstressed(entries: Iterable[Entry]) -> list[Entry]:
    """Put the words in upper case, remove the digits that mark stress, and drop the repeats."""
    return sorted(
        {Entry(w.upper(), tuple(p.rstrip("012") for p in phones)) for w, phones, *_ in entries}
    )
