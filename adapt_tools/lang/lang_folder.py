"""From a dictionary to a Kaldi lang directory."""

from pathlib import Path
from typing import NamedTuple

from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.lang.dictionary import POSITIONS, RESERVED_WORDS, Dictionary, Entry
from adapt_tools.lang.lexicon import LexiconBuilder, OptionalSilence, disambiguate, with_positions
from adapt_tools.models.topology import NO_PDF, Hmm, HmmState, Topology

_END = HmmState(NO_PDF, NO_PDF, ())


class LangOptions(NamedTuple):
    """The options of prepare-lang. `oov` may be empty."""

    oov: str
    sil_prob: float = 0.5
    state_roots: bool = False
    position_dependent_phones: bool = True
    num_sil_states: int = 5
    num_nonsil_states: int = 3


def number_words(entries: list[Entry]) -> dict[str, int]:
    """Number the words as words.txt does, in Kaldi's order."""
    vocabulary = sorted({entry.word for entry in entries}, key=encode)
    ordered = [RESERVED_WORDS[0], *vocabulary, *RESERVED_WORDS[1:]]
    return {word: number for number, word in enumerate(ordered)}


def write_lang(folder: Path, dictionary: Dictionary, options: LangOptions) -> None:
    """Write every file of a lang directory but the grammar."""
    positions, entries = options.position_dependent_phones, dictionary.entries
    plain = list(map(with_positions, entries)) if positions else entries
    distinct, highest = disambiguate(plain)
    needs_mark = not positions or dictionary.sentence_odds is not None
    disambig = [f"#{number}" for number in range(highest + 1 + needs_mark)]
    tables = _phone_tables(dictionary, positions) | {"disambig": [[name] for name in disambig]}
    listed = [row[0] for name in ("silence", "nonsilence", "disambig") for row in tables[name]]
    phones = {phone: number for number, phone in enumerate(["<eps>", *listed])}
    words = number_words(entries)

    (folder / "phones").mkdir(parents=True, exist_ok=True)
    for name in ("oov.txt", "oov.int", "phones/word_boundary.txt", "phones/word_boundary.int"):
        (folder / name).unlink(missing_ok=True)  # An earlier run may have had them.
    write_rows(folder / "phones.txt", phones.items())
    write_rows(folder / "words.txt", words.items())
    if options.oov:
        write_rows(folder / "oov.txt", [[options.oov]])
        write_rows(folder / "oov.int", [[words[options.oov]]])
    for name, rows in tables.items():
        _write_phone_table(folder / "phones", name, rows, phones)
    roots = [("shared", variants) for variants in tables["sets"]]
    if options.state_roots:
        roots[len(dictionary.silence) :] = [("not-shared", [p for (p,) in tables["nonsilence"]])]
    write_rows(folder / "phones/roots.txt", ([kind, "split", *row] for kind, row in roots))
    write_rows(
        folder / "phones/roots.int", ([kind, "split", *map(phones.get, row)] for kind, row in roots)
    )
    pause = Entry(RESERVED_WORDS[0], (dictionary.optional_silence,))
    _write_word_tables(folder / "phones", [pause, *plain], phones, words)

    hmms = _chain(options.num_nonsil_states), _silence_hmm(options.num_sil_states)
    kinds = enumerate((tables["nonsilence"], tables["silence"]))
    topology = Topology(hmms, {phones[phone]: index for index, rows in kinds for (phone,) in rows})
    write_object(str(folder / "topo"), lambda writer, t: t.write(writer), topology, binary=False)

    silence = dictionary.optional_silence, options.sil_prob, dictionary.sentence_odds
    builder = LexiconBuilder(phones, words, OptionalSilence(*silence))
    builder.build(plain).to_file(str(folder / "L.fst"))
    mark = disambig[-1] if needs_mark else ""
    builder.build(distinct, backoff=True, mark=mark).to_file(str(folder / "L_disambig.fst"))


def _chain(size: int) -> Hmm:
    return (*(HmmState(s, s, ((s, 0.75), (s + 1, 0.25))) for s in range(size)), _END)


def _silence_hmm(size: int) -> Hmm:
    """The states between the first and the last can follow one another in any order."""
    steps = range(size - 1)
    free = (HmmState(s, s, tuple((bool(s) + k, 1 / len(steps)) for k in steps)) for s in steps)
    return (*free, *_chain(size)[-2:])


def _phone_tables(dictionary: Dictionary, positions: bool) -> dict[str, list[list[str]]]:
    silent = [phone for row in dictionary.silence for phone in row]
    spoken = [phone for row in dictionary.nonsilence for phone in row]
    places = {"": "nonword"} | POSITIONS  # Silence can also stand between words.

    def variants(row: list[str]) -> list[str]:
        marked = [p + suffix for p in row for suffix in (places if p in silent else POSITIONS)]
        return marked if positions else row

    tables = {
        "silence": [[phone] for phone in variants(silent)],
        "nonsilence": [[phone] for phone in variants(spoken)],
        "context_indep": [[phone] for phone in variants(silent)],
        "optional_silence": [[dictionary.optional_silence]],
        "sets": [variants(row) for row in dictionary.silence + dictionary.nonsilence],
        "extra_questions": [*map(variants, dictionary.questions)],
    }
    if positions:
        tables["extra_questions"] += [[phone + suffix for phone in spoken] for suffix in POSITIONS]
        tables["extra_questions"] += [[phone + suffix for phone in silent] for suffix in places]
        tables["word_boundary"] = [
            [phone, places.get(phone[-2:], "nonword")] for phone in variants(silent + spoken)
        ]
    return tables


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


def _write_word_tables(
    folder: Path, entries: list[Entry], phones: dict[str, int], words: dict[str, int]
) -> None:
    """What Kaldi needs to find word times by the lexicon, and to add a grammar of its own."""
    write_rows(folder / "align_lexicon.txt", ((e.word, e.word, *e.phones) for e in entries))
    write_rows(
        folder / "align_lexicon.int",
        ((words[e.word], words[e.word], *map(phones.get, e.phones)) for e in entries),
    )
    write_rows(folder / "wdisambig.txt", [["#0"]])
    write_rows(folder / "wdisambig_phones.int", [[phones["#0"]]])
    write_rows(folder / "wdisambig_words.int", [[words["#0"]]])
