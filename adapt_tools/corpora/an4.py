"""CMU AN4: spelled words and numbers."""

from collections.abc import Iterator
from pathlib import Path

from adapt_tools.corpora.layout import CorpusEntry, read_lexicon, write_data_dir
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.lang.dictionary import Dictionary


def prepare(release: Path, out: Path) -> None:
    """Write the dictionary, and data directories for the training and test sets."""
    _write_dictionary(release, out)
    for name in ("train", "test"):
        write_data_dir(out / name, _utterances(release, name))


def prepare_part(release: Path, out: Path) -> None:
    """Write train, dev and eval sets with just enough speakers for every stage of a recipe."""
    _write_dictionary(release, out)
    for name, source, chosen in [
        ("train", "train", slice(0, None, 7)),
        ("dev", "test", slice(0, 2)),
        ("eval", "test", slice(2, 4)),
    ]:
        utterances = list(_utterances(release, source))
        speakers = sorted({utterance.speaker for utterance in utterances})[chosen]
        write_data_dir(out / name, (u for u in utterances if u.speaker in speakers))


def _write_dictionary(release: Path, out: Path) -> None:
    if not (release / "etc" / "an4.dic").exists():
        raise AdaptError(f"{release} is not the AN4 release: it has no etc/an4.dic.")
    Dictionary.from_entries(read_lexicon(release / "etc" / "an4.dic")).to_folder(out / "dict")


def _utterances(release: Path, name: str) -> Iterator[CorpusEntry]:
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
        yield CorpusEntry(f"{speaker}-{prompt}-b", speaker, spoken, audio)
