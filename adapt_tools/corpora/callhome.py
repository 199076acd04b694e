"""CallHome telephone calls: English (LDC97S42, LDC97T14) or Spanish (LDC96S35, LDC96T17)."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapt_tools.corpora.layout import Release, Utterance, read_lexicon, sphere, write_data_dir
from adapt_tools.errors import AdaptError
from adapt_tools.lang.dictionary import Dictionary

_SETS = {"train": "train", "dev": "devtest", "eval": "eva?ltest"}
_TURN = re.compile(r"^(\d+\.?\d*) +(\d+\.?\d*) +([AB])\d*:(.*?)(?=^\d+\.\d|\Z)", re.M | re.S)
# Comments, noises, and the name of the language that marks foreign words.
_NOT_WORDS = re.compile(r"\[\[.*?\]\]|\[.*?\]|\{.*?\}|<[A-Z?]\w*\s", re.S)
_WORD = re.compile(r"\w[\w'-]*")


def prepare(root: Path, out: Path, lexicon: Path | None = None) -> None:
    """root: holds one language's speech and transcripts. A speaker is one side of a call."""
    if lexicon is None:
        raise AdaptError("CallHome comes with no lexicon. Give one, in lower case, with --lexicon.")
    release = Release(root, "CallHome")
    audio = {path.stem.lower(): path for path in release.find(r"[^/]+\.sph")}
    for name, folder in _SETS.items():
        calls = release.find(rf"{folder}/[a-z]{{2}}_\d+\.txt")
        write_data_dir(out / name, (turn for call in calls for turn in _turns(call, audio)))
    Dictionary.from_entries(read_lexicon(lexicon)).to_folder(out / "dict")


def _turns(transcript: Path, audio: dict[str, Path]) -> Iterator[Utterance]:
    if (call := transcript.stem.lower()) not in audio:
        raise AdaptError(f"There is no {call}.sph for {transcript}.")
    for start, end, side, text in _TURN.findall(transcript.read_text("latin-1")):
        speaker, times = f"{call}-{side}", (float(start), float(end))
        key = "-".join([speaker, *(f"{round(100 * time):06}" for time in times)])
        if (words := _WORD.findall(_NOT_WORDS.sub(" ", text).lower())) and times[0] < times[1]:
            source = sphere(audio[call], 1 + "AB".index(side))
            yield Utterance(key, speaker, words, source, (speaker, *times))
