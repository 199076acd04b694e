"""CallHome telephone calls: English (LDC97S42, LDC97T14) or Spanish (LDC96S35, LDC96T17)."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from adapt_tools import log
from adapt_tools.corpora.layout import (
    CorpusEntry,
    Release,
    read_ldc_lines,
    read_lexicon,
    sphere,
    write_data_dir,
    write_glm,
)
from adapt_tools.errors import AdaptError
from adapt_tools.lang.dictionary import Dictionary, Entry

_SETS = {"train": "train", "dev": "devtest", "eval": "eva?ltest"}
_TURN = re.compile(r"(\d+\.?\d*)\s+(\d+\.?\d*)\s+(\w+)\s*:(.*)")
# Comments, noises, and the name of the language that marks foreign words.
_NOT_WORDS = re.compile(r"\[\[.*?\]\]|\[.*?\]|\{.*?\}|<[A-Z?]\w*\s")
_WORD = re.compile(r"(%?)((?:(?<!-)-)?\w+(?:['-]\w+)*(?:-(?!-)|')?)")  # A dash is --.
_VARIANTS = {"ok": "okay", "uh-uh": "uhuh"}
_VARIANTS |= dict.fromkeys(("uh-huh", "um-hum", "mhm", "mm-hm", "mm-huh"), "uhhuh")
_SPANISH_COLUMNS = 9


def prepare(root: Path, out: Path, lexicon: Path | None = None) -> None:
    """Write the dictionary and three sets, from one language's speech and transcripts in `root`.

    A speaker is one side of a call.
    """
    if lexicon is None:
        raise AdaptError("CallHome comes with no lexicon. Give one with --lexicon.")
    release, entries = Release(root, "CallHome"), _read_lexicon(lexicon)
    audio = {path.stem.lower(): path for path in release.find(r"[^/]+\.sph")}
    marks: Counter[tuple[str, str]] = Counter()
    for name, folder in _SETS.items():
        calls = release.find(rf"{folder}/[a-z]{{2}}_\d+\.txt")
        write_data_dir(out / name, (u for call in calls for u in _utterances(call, audio, marks)))
    # Transcribers marked hesitations with %, which a recogniser's words do not have.
    hesitations = sorted({word for _, word in marks if marks["%", word] > marks["", word]})
    for name in ("dev", "eval"):
        write_glm(out / name, dict.fromkeys(hesitations, "%HESITATION") | _VARIANTS)
    Dictionary.from_entries(entries).to_folder(out / "dict")


def _utterances(
    transcript: Path, audio: dict[str, Path], marks: Counter[tuple[str, str]]
) -> Iterator[CorpusEntry]:
    """marks: counts each word, with the % before it or without."""
    if (call := transcript.stem.lower()) not in audio:
        raise AdaptError(f"There is no {call}.sph for {transcript}.")
    for start, end, person, text in _turns(transcript):
        if (side := person[0]) not in "AB":
            log.warning(f"Skipped the turn at {start} in {transcript}: {person} is on no channel.")
            continue
        speaker, times = f"{call}-{side}", (float(start), float(end))
        key = "-".join([speaker, *(f"{round(100 * time):06}" for time in times)])
        if (words := _WORD.findall(_NOT_WORDS.sub(" ", text).lower())) and times[0] < times[1]:
            marks.update(words)
            source = sphere(audio[call], 1 + "AB".index(side))
            yield CorpusEntry(key, speaker, [word for _, word in words], source, (speaker, *times))


def _turns(transcript: Path) -> list[list[str]]:
    """The start, end, speaker and text of each. A long turn goes on over several lines."""
    turns = []
    for line in read_ldc_lines(transcript):
        if found := _TURN.fullmatch(line):
            turns.append(list(found.groups()))
        elif turns and not line.startswith("#"):
            turns[-1][-1] += f" {line}"
    if not turns:
        raise AdaptError(f"{transcript} has no line like '1.50 3.25 A: words'.")
    return turns


def _read_lexicon(path: Path) -> list[Entry]:
    """In lower case. LDC's Spanish lexicon has its phones in the third column, a letter each."""
    rows = [line.split("\t") for line in read_ldc_lines(path)]
    if 2 * sum(len(row) == _SPANISH_COLUMNS and row[-1].isdigit() for row in rows) > len(rows):
        entries = [
            Entry(row[0], tuple(variant))
            for row in rows
            for variant in re.findall(r"[^/|,\s]+", "".join(row[2:3]))
        ]
    else:
        entries = read_lexicon(path)
    return list(dict.fromkeys(Entry(entry.word.lower(), entry.phones) for entry in entries))
