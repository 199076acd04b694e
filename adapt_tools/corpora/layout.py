"""Finding the files of a release, and writing data directories."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.data_dir import group_by_speaker
from adapt_tools.io.reader import encode
from adapt_tools.io.symbols import read_rows, write_rows
from adapt_tools.lang.dictionary import Entry


class Utterance(NamedTuple):
    key: str
    speaker: str
    words: list[str]
    audio: Path | str  # A file, or a command that ends with |.
    segment: tuple[str, float, float] | None = None  # Recording, start and end, if not all of it.


def write_data_dir(folder: Path, utterances: Iterable[Utterance]) -> None:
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


class Release:
    """The files under a folder. Copies of LDC's discs differ in case and in their upper folders."""

    def __init__(self, root: Path, name: str) -> None:
        self._root, self._name = root, name
        walk = os.walk(root, followlinks=True)
        self._files = sorted(Path(folder, file) for folder, _, files in walk for file in files)

    def find(self, ending: str) -> list[Path]:
        """Those whose path, in lower case, ends with this regular expression; at least one."""
        pattern = re.compile(f"/{ending}$")
        if found := [file for file in self._files if pattern.search(str(file).lower())]:
            return found
        raise AdaptError(f"{self._root} is not the {self._name} release: no file matches {ending}.")


def sphere(path: Path, channel: int = 1) -> str:
    """LDC compresses its audio with shorten, which only its own sph2pipe reads."""
    return f"sph2pipe -f wav -p -c {channel} {shlex.quote(str(path))} |"


def read_lexicon(path: Path) -> Iterator[Entry]:
    """Lines of a word and its phones. Variants may be numbered as in CMUdict: word(2)."""
    for _, (word, *rest) in read_rows(path):
        if not word.startswith(";;;"):
            phones = rest[: rest.index("#")] if "#" in rest else rest
            yield Entry(re.sub(r"\(\d+\)$", "", word), tuple(phones))


def unstressed(entries: Iterable[Entry]) -> list[Entry]:
    """In upper case, without the digits that mark stress, and without the repeats that leaves."""
    return sorted(
        {Entry(w.upper(), tuple(p.rstrip("012") for p in phones)) for w, phones, *_ in entries}
    )
