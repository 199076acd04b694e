"""CMU AN4: spelled words and numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapt_tools.corpora.layout import Utterance, write_data_dir
from adapt_tools.decode.dictionary import Dictionary, Entry
from adapt_tools.errors import AdaptError
from adapt_tools.io.symbols import read_rows


def prepare(release: Path, out: Path) -> None:
    if not (release / "etc" / "an4.dic").exists():
        raise AdaptError(f"{release} is not the AN4 release: it has no etc/an4.dic.")
    for name in ("train", "test"):
        write_data_dir(out / name, _utterances(release, name))
    rows = (row for _, row in read_rows(release / "etc" / "an4.dic"))
    entries = (Entry(re.sub(r"\(\d+\)$", "", word), tuple(phones)) for word, *phones in rows)
    Dictionary.from_entries(entries).to_folder(out / "dict")


def _utterances(release: Path, name: str) -> Iterator[Utterance]:
    listing = release / "etc" / f"an4_{name}.transcription"
    transcripts = {row[-1].strip("()").lower(): row[:-1] for _, row in read_rows(listing)}
    for _, (stem, *_) in read_rows(listing.with_suffix(".fileids")):
        files = [release / "wav" / f"{stem}.{suffix}" for suffix in ("wav", "flac", "sph")]
        if not (audio := next((file for file in files if file.exists()), None)):
            raise AdaptError(f"{files[0]} is missing, and so are its .flac and .sph.")
        if (words := transcripts.get(audio.stem.lower())) is None:
            raise AdaptError(f"{listing} has no transcript for {audio.stem}.")
        speaker, prompt = audio.parent.name, audio.stem.partition("-")[0]
        spoken = [word for word in words if word not in ("<s>", "</s>")]
        yield Utterance(f"{speaker}-{prompt}-b", speaker, spoken, audio)
