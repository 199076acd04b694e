"""From a user's language model to G, for the words of a lexicon."""

import os
from collections.abc import Iterable, Mapping
from math import log as ln

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi import fst
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.lang import const_arpa
from adapt_tools.lang.arpa import Arpa, read_arpa
from adapt_tools.lang.dictionary import UNKNOWN_WORDS, is_symbol
from adapt_tools.lang.ngram_editing import with_words
from adapt_tools.lang.ngram_model import END, START, NgramModel, Ngrams
from adapt_tools.lang.spelling import Speller
from adapt_tools.lattices.language_models import Grammar

BACKOFF = "#0"


def is_fst(name: str) -> bool:
    """Tell whether a language model is a G.fst."""
    return _starts_with(name, fst.MAGIC)


def _starts_with(name: str, magic: bytes) -> bool:
    if name in ("", "-") or (os.path.exists(name) and not os.path.isfile(name)):  # noqa: PTH110, PTH113
        return False  # It could not be read a second time.
    with Reader(name) as reader:
        return reader.peek(len(magic)) == magic


def open_grammar(name: str, words: Mapping[str, int]) -> Grammar:
    """Open an ARPA file, a G.fst or a G.carpa, for rescoring."""
    if is_fst(name):
        return Grammar(Fst.from_file(name), name)
    if _starts_with(name, const_arpa.MAGIC):
        model, unknown = _read_const_arpa(name, words)
        return Grammar(grammar_fst(model), name, unknown)
    return Grammar(grammar_fst(read_model(name, words)), name)


def read_model(name: str, words: Mapping[str, int]) -> NgramModel:
    """Read an ARPA file or a G.carpa. N-grams with a word that `words` lacks are left out."""
    if _starts_with(name, const_arpa.MAGIC):
        return _read_const_arpa(name, words)[0]
    _check_symbols(words)
    vocabulary, sections = arpa = read_arpa(name)
    numbers = _lexicon_numbers(arpa, words, name)
    for n, section in enumerate(sections):
        rows = numbers[section.words]
        is_usable = rows.all(1)
        is_usable &= (rows[:, 1:] != words[START]).all(1) & (rows[:, :-1] != words[END]).all(1)
        sections[n] = section._replace(words=rows).select(is_usable)
    model = NgramModel(words, sections)
    unknown = [word for word, number in zip(vocabulary[1:], numbers[1:]) if not number]
    _check_unigrams(model, unknown, name)
    _warn(unknown, f"words of {name} that the lexicon lacks")
    _warn_of_flaws(model, sections, name)
    return model


def with_extra_words(model: NgramModel, name: str, lexicon_name: str, add: bool) -> NgramModel:
    """Count the lexicon's words that a model lacks, for the log, and add them if that is wanted."""
    known = set(model.words[model.span(1)].tolist())
    extra = [word for word, n in model.symbols.items() if n not in known and not is_symbol(word)]
    if not extra:
        return model
    count = log.counted(len(extra), "word")
    which = f"{count} that {lexicon_name} has and {name} lacks, such as {' '.join(extra[:3])}"
    if not add:
        log.info(f"Without --add-words=true, the graph cannot recognise {which}.")
        return model
    log.info(f"Adding {which}.")
    return with_words(model, [model.symbols[word] for word in extra])


def read_vocabulary(name: str) -> list[str]:
    """List the words of an ARPA file."""
    if is_fst(name) or _starts_with(name, const_arpa.MAGIC):
        raise AdaptError(f"{name} does not spell its words. Name the ARPA file that it is from.")
    return read_arpa(name).vocabulary[1:]


def _check_symbols(words: Mapping[str, int]) -> None:
    if missing := [word for word in (BACKOFF, START, END) if word not in words]:
        raise AdaptError(f"words.txt must have {missing[0]} for a language model to be added.")


def _read_const_arpa(name: str, words: Mapping[str, int]) -> tuple[NgramModel, int]:
    """The model, and its word for unknown ones."""
    _check_symbols(words)
    start, end, unknown, sections = const_arpa.read_const_arpa(name)
    numbers = [number for number in words.values() if number]
    is_listed = (np.isin(section.words[:, -1], numbers).all() for section in sections)
    if (start, end) != (words[START], words[END]) or not all(is_listed):
        raise AdaptError(f"{name} was made with another words.txt. Make it again with this one.")
    model = NgramModel(words, sections)
    _check_unigrams(model, [], name)
    return model, unknown


def _lexicon_numbers(arpa: Arpa, words: Mapping[str, int], name: str) -> Ints:
    """The lexicon's number for each of the model's, or 0.

    A word that the lexicon has only in another case is respelt, unless the model has both.
    """
    listed = {arpa.vocabulary[number] for number in arpa.sections[0].words[:, 0].tolist()}
    speller, respelt = Speller(words), dict[str, str]()
    for word in sorted(listed.difference(words)):
        if (found := speller.find(word)) and found not in listed:
            respelt[word] = found
            listed.add(found)
    if respelt:
        example = " as ".join(min(respelt.items(), key=lambda pair: (pair[0][0] == "<", pair)))
        log.info(f"Taking {len(respelt)} words of {name} in the lexicon's case, such as {example}.")
    spelt = (respelt.get(word, word) for word in arpa.vocabulary)
    return np.array([0 if word == BACKOFF else words.get(word, 0) for word in spelt], np.int32)


def _check_unigrams(model: NgramModel, unknown: list[str], name: str) -> None:
    if model.unigram(START) < 0 or model.unigram(END) < 0:
        raise AdaptError(f"{name} must have {START} and {END} among its unigrams.")
    stand_ins = sum(model.unigram(word) > 0 for word in UNKNOWN_WORDS) if unknown else 0
    if len(model.words[model.span(1)]) == 2 + stand_ins:
        example = f", which lacks {min(unknown)}" if unknown else ""
        raise AdaptError(f"{name} has no word in common with the lexicon{example}.")


def _warn_of_flaws(model: NgramModel, sections: list[Ngrams], name: str) -> None:
    if len(model) == sum(len(section.words) for section in sections):
        return
    spellings = {number: word for word, number in model.symbols.items()}
    repeated, orphans = [], []
    for order, (words, log_probs, backoffs) in enumerate(sections, 1):
        found = model.find(words)
        differs = model.log_probs[found] != log_probs
        if order < model.order:
            differs |= model.backoffs[found] != backoffs
        repeated += words[differs & (found > 0)].tolist()
        orphans += words[found < 0].tolist()
    for rows, what in (
        (repeated, "that repeat an earlier one with other values"),
        (orphans, "whose history is not among its n-grams"),
    ):
        _warn((" ".join(spellings[n] for n in row) for row in rows), f"n-grams of {name} {what}")


def _warn(left_out: Iterable[str], what: str) -> None:
    if items := list(left_out):
        log.warning(f"Leaving out {len(items)} {what}, such as {min(items)}.")


def grammar_fst(model: NgramModel) -> Fst:
    """Compile a model into G, with #0 on its back-off arcs, as Kaldi's arpa2fst does.

    Each n-gram that is the history of others is a state. The arcs are sorted by input label.
    """
    start, end = model.unigram(START), model.symbols[END]
    is_state = np.zeros(1 + len(model), bool)
    is_state[model.histories] = True
    is_state[start] |= model.backoffs[start] != 0

    # An n-gram that is no state goes on to back off at once. These say where, and at what weight.
    states = np.cumsum(is_state, dtype=np.int32) - 1
    onward = np.zeros(len(states))
    for span in map(model.span, model.orders):
        passing = span.start + np.flatnonzero(~is_state[span])
        states[passing] = states[model.suffixes[passing]]
        onward[passing] = model.backoffs[passing] + onward[model.suffixes[passing]]

    endings = model.words == end
    finals = np.full(is_state.sum(), np.inf, np.float32)
    finals[states[model.histories[endings]]] = -ln(10) * model.log_probs[endings]

    is_arc = ~endings
    is_arc[[0, start]] = False
    words, costs = model.words[is_arc], -ln(10) * (model.log_probs + onward)[is_arc]
    sources, arcs = states[model.histories[is_arc]], make_arcs(words, words, costs, states[is_arc])

    histories = np.flatnonzero(is_state)[1:]
    shorter, label = model.suffixes[histories], model.symbols[BACKOFF]
    costs = -ln(10) * (model.backoffs[histories] + onward[shorter])
    places = np.searchsorted(
        sources.astype(np.int64) << 32 | words, states[histories].astype(np.int64) << 32 | label
    )
    arcs = np.insert(arcs, places, make_arcs(label, 0, costs, states[shorter]))
    return Fst(int(states[start]), finals, np.insert(sources, places, states[histories]), arcs)
