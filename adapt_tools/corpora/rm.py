"""DARPA Resource Management (LDC93S3A)."""

import re
from collections.abc import Iterator
from math import log10
from pathlib import Path

from adapt_tools import log
from adapt_tools.corpora.layout import CorpusEntry, Release, read_lexicon, sphere, write_data_dir
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.lang.arpa import write_arpa
from adapt_tools.lang.dictionary import Dictionary, Entry
from adapt_tools.lang.ngram_model import END, NEVER, START, NgramModel, from_tables

# The lexicon writes a stop as its closure, and then any release.
_RELEASES = {f"{stop}cl": {stop} for stop in "pbkg"} | {"tcl": {"t", "ch"}, "dcl": {"d", "jh"}}
_NOT_SHARED = r"(?!s[ab]\d+\.)[^/]+\.sph"  # Every speaker read the sa and sb sentences.


def prepare(root: Path, out: Path, lexicon: Path | None = None) -> None:
    """Write the three sets, the dictionary and the word-pair grammar.

    The training set is SI-109. Dev takes every fourth speaker of the speaker-dependent evaluation
    set, and eval has the others.
    """
    release = Release(root, "Resource Management")
    listing = release.find(r"al_sents\.snr")[0]
    rows = (row for _, row in read_rows(listing) if not row[0].startswith(";"))
    sentences = {row[-1].strip("()").lower(): row[:-1] for row in rows}

    def utterances(folders: str) -> Iterator[CorpusEntry]:
        for path in release.find(f"{folders}/[^/]+/{_NOT_SHARED}"):
            speaker, prompt = path.parent.name.lower().replace("_", ""), path.stem.lower()
            if prompt not in sentences:
                raise AdaptError(f"{listing} has no sentence {prompt.upper()}, for {path}.")
            yield CorpusEntry(f"{speaker}-{prompt}", speaker, sentences[prompt], sphere(path))

    train = list(utterances("rm1/(ind_trn|ind/dev_aug)"))
    # The speaker-dependent test material is the development set, in dev, and the evaluation set.
    tests = list(utterances("rm1/dep/(?!dev/)[^/]+"))
    for name, found, expected in (("SI-109", train, 3990), ("evaluation", tests, 1200)):
        if len(found) != expected:
            log.warning(f"The {name} set has {len(found)} utterances; the papers' has {expected}.")
    write_data_dir(out / "train", train)
    dev = sorted({utterance.speaker for utterance in tests})[::4]
    write_data_dir(out / "dev", (u for u in tests if u.speaker in dev))
    write_data_dir(out / "eval", (u for u in tests if u.speaker not in dev))
    entries = read_lexicon(lexicon) if lexicon else _entries(release.find(r"pcdsril\.txt")[0])
    Dictionary.from_entries(entries).to_folder(out / "dict")
    write_arpa(str(out / "lm.arpa"), _word_pairs(release.find(r"wp_gram\.txt")[0]))


def _entries(path: Path) -> Iterator[Entry]:
    for word, phones, *_ in read_lexicon(path):
        if re.match("[a-z]", word):
            yield Entry(word.upper(), _phonemes([phone.removesuffix("+1") for phone in phones]))


def _phonemes(labels: list[str]) -> tuple[str, ...]:
    """A stop is one phone, with or without its release. A glottal stop, q, is none."""
    phones = []
    for label, following in zip(labels, [*labels[1:], ""]):
        if label in _RELEASES:
            phones += [] if following in _RELEASES[label] else [label[0]]
        elif label != "q":
            phones.append(label)
    return tuple(phones)


def _word_pairs(path: Path) -> NgramModel:
    """The grammar lists, after >WORD, the words that may follow. They are equally likely."""
    followers: dict[str, list[str]] = {}
    current: list[str] = []
    for word in ("".join(row) for _, row in read_rows(path)):
        if word.startswith(">"):
            current = followers.setdefault(word[1:].replace("SENTENCE-END", START), [])
        else:
            current.append(word.replace("SENTENCE-END", END))
    unigrams = {(word,): (-log10(len(followers)), NEVER) for word in [END, *followers]}
    bigrams = {
        (word, follower): (-log10(len(later)), 0.0)
        for word, later in followers.items()
        for follower in later
    }
    return from_tables([unigrams | {(START,): (NEVER, NEVER)}, bigrams])
