"""Writing a data directory."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.data_dir import group_by_speaker
from adapt_tools.io.reader import encode
from adapt_tools.io.symbols import write_rows


class Utterance(NamedTuple):
    key: str
    speaker: str
    words: list[str]
    audio: Path | str  # A file, or a command that ends with |.


def write_data_dir(folder: Path, utterances: Iterable[Utterance]) -> None:
    ordered = sorted(utterances, key=lambda utterance: encode(utterance.key))
    if not ordered:
        raise AdaptError(f"Found no utterances for {folder.name}. Is this the corpus as released?")
    folder.mkdir(parents=True, exist_ok=True)
    utt2spk = {utterance.key: utterance.speaker for utterance in ordered}
    write_rows(folder / "wav.scp", ((u.key, u.audio) for u in ordered))
    write_rows(folder / "text", ((u.key, *u.words) for u in ordered))
    write_rows(folder / "utt2spk", utt2spk.items())
    write_rows(folder / "spk2utt", ((s, *keys) for s, keys in group_by_speaker(utt2spk).items()))
