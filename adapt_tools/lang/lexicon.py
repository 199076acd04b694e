"""From a dictionary to a lang directory, with phones marked for their position in the word."""

from collections import Counter
from math import inf, log
from pathlib import Path

import numpy as np

from adapt_tools.io.fst import ARC, Fst
from adapt_tools.io.reader import encode
from adapt_tools.io.symbols import write_rows
from adapt_tools.io.writer import write_object
from adapt_tools.lang.dictionary import POSITIONS, RESERVED_WORDS, Dictionary, Entry
from adapt_tools.models.topology import NO_PDF, Hmm, HmmState, Topology

_END = HmmState(NO_PDF, NO_PDF, ())
_SPEECH_HMM: Hmm = (*(HmmState(s, s, ((s, 0.75), (s + 1, 0.25))) for s in range(3)), _END)
# The three states in the middle of silence can follow one another in any order.
_SILENCE_HMM: Hmm = (
    *(HmmState(s, s, tuple((bool(s) + step, 0.25) for step in range(4))) for s in range(4)),
    HmmState(4, 4, ((4, 0.75), (5, 0.25))),
    _END,
)


def write_lang(
    folder: Path,
    dictionary: Dictionary,
    oov: str,
    silence_probability: float,
    state_roots: bool = False,
) -> None:
    """oov: the word that stands for unknown ones in transcripts, or empty for none.

    With `state_roots`, a tree has a root for each HMM state of speech, in place of each phone.
    """
    plain = [entry._replace(phones=_mark_positions(entry.phones)) for entry in dictionary.entries]
    distinct = _disambiguate(plain)
    most = max(Counter(entry.phones for entry in plain).values())
    disambig = [f"#{number}" for number in range(most + 1)]
    tables = _phone_tables(dictionary) | {"disambig": [[symbol] for symbol in disambig]}
    listed = [row[0] for name in ("silence", "nonsilence", "disambig") for row in tables[name]]
    phones = {phone: number for number, phone in enumerate(["<eps>", *listed])}
    vocabulary = sorted({entry.word for entry in plain}, key=encode)
    ordered = [RESERVED_WORDS[0], *vocabulary, *RESERVED_WORDS[1:]]
    words = {word: number for number, word in enumerate(ordered)}

    (folder / "phones").mkdir(parents=True, exist_ok=True)
    write_rows(folder / "phones.txt", phones.items())
    write_rows(folder / "words.txt", words.items())
    for name, rows in tables.items():
        _write_phone_table(folder / "phones", name, rows, phones)
    roots = [("shared", variants) for variants in tables["sets"]]
    if state_roots:
        roots[len(dictionary.silence) :] = [("not-shared", [p for (p,) in tables["nonsilence"]])]
    write_rows(folder / "phones/roots.txt", ([kind, "split", *row] for kind, row in roots))
    write_rows(
        folder / "phones/roots.int", ([kind, "split", *map(phones.get, row)] for kind, row in roots)
    )
    for name, content in (("oov.txt", oov), ("oov.int", words.get(oov))):
        if oov:
            write_rows(folder / name, [[content]])
        else:
            (folder / name).unlink(missing_ok=True)
    hmm_index = {
        phones[phone]: index
        for index, name in enumerate(("nonsilence", "silence"))
        for (phone,) in tables[name]
    }
    topology = Topology((_SPEECH_HMM, _SILENCE_HMM), hmm_index)
    write_object(str(folder / "topo"), lambda writer, t: t.write(writer), topology, binary=False)
    silence = phones[dictionary.optional_silence], silence_probability
    _lexicon_fst(plain, phones, words, *silence, backoff=False).to_file(str(folder / "L.fst"))
    _lexicon_fst(distinct, phones, words, *silence, backoff=True).to_file(
        str(folder / "L_disambig.fst")
    )


def _mark_positions(phones: tuple[str, ...]) -> tuple[str, ...]:
    if len(phones) == 1:
        return (f"{phones[0]}_S",)
    return (f"{phones[0]}_B", *(f"{phone}_I" for phone in phones[1:-1]), f"{phones[-1]}_E")


def _disambiguate(entries: list[Entry]) -> list[Entry]:
    """End homophones with #1, #2 and so on. With positions, no word is the start of another."""
    totals = Counter(entry.phones for entry in entries)
    seen: Counter[tuple[str, ...]] = Counter()
    marked = []
    for entry in entries:
        seen[entry.phones] += 1
        mark = (f"#{seen[entry.phones]}",) if totals[entry.phones] > 1 else ()
        marked.append(entry._replace(phones=entry.phones + mark))
    return marked


def _phone_tables(dictionary: Dictionary) -> dict[str, list[list[str]]]:
    silent = [phone for row in dictionary.silence for phone in row]
    spoken = [phone for row in dictionary.nonsilence for phone in row]
    places = {"": "nonword"} | POSITIONS  # Silence can also stand between words.

    def variants(row: list[str]) -> list[str]:
        return [p + suffix for p in row for suffix in (places if p in silent else POSITIONS)]

    return {
        "silence": [[phone] for phone in variants(silent)],
        "nonsilence": [[phone] for phone in variants(spoken)],
        "context_indep": [[phone] for phone in variants(silent)],
        "optional_silence": [[dictionary.optional_silence]],
        "sets": [variants(row) for row in dictionary.silence + dictionary.nonsilence],
        "extra_questions": [
            *map(variants, dictionary.questions),
            *([phone + suffix for phone in spoken] for suffix in POSITIONS),
            *([phone + suffix for phone in silent] for suffix in places),
        ],
        "word_boundary": [
            [phone, places.get(phone[-2:], "nonword")] for phone in variants(silent + spoken)
        ],
    }


def _write_phone_table(
    folder: Path, name: str, rows: list[list[str]], phones: dict[str, int]
) -> None:
    numbered: list[list[int | str]]
    if name == "word_boundary":
        numbered = [[phones[phone], place] for phone, place in rows]
    else:
        numbered = [[phones[phone] for phone in row] for row in rows]
    write_rows(folder / f"{name}.txt", rows)
    write_rows(folder / f"{name}.int", numbered)
    if name in ("silence", "nonsilence", "context_indep", "optional_silence", "disambig"):
        write_rows(folder / f"{name}.csl", [[row[0] for row in numbered]], ":")


def _lexicon_fst(
    entries: list[Entry],
    phones: dict[str, int],
    words: dict[str, int],
    silence: int,
    silence_probability: float,
    *,
    backoff: bool,
) -> Fst:
    """Maps phones to words, with optional silence before and after each word.

    With `backoff`, the language model's symbol #0 passes through between words.
    """
    start, between, pause, num_states = 0, 1, 2, 3
    exits = [(between, -log(1 - silence_probability))]
    if silence_probability:
        exits.append((pause, -log(silence_probability)))
    arcs = [(start, (0, 0, cost, target)) for target, cost in exits]
    arcs.append((pause, (silence, 0, 0.0, between)))
    if backoff:
        arcs.append((between, (phones["#0"], words["#0"], 0.0, between)))
    for entry in entries:
        state, word, cost = between, words[entry.word], -log(entry.probability)
        for phone in entry.phones[:-1]:
            arcs.append((state, (phones[phone], word, cost, num_states)))
            state, word, cost, num_states = num_states, 0, 0.0, num_states + 1
        arcs += [(state, (phones[entry.phones[-1]], word, cost + c, to)) for to, c in exits]
    arcs.sort(key=lambda arc: arc[1][1])  # By word, for composition.
    finals = np.where(np.arange(num_states) == between, 0, inf)
    return Fst.from_arcs(start, finals, [a[0] for a in arcs], np.array([a[1] for a in arcs], ARC))
