"""Back-off language models in ARPA files."""

import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.child_process import in_child
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import MAGIC, Fst
from adapt_tools.io.kaldi.numbers import parse_float
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.streams import archives
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.io.streams.pipes import gunzipped
from adapt_tools.lang.dictionary import UNKNOWN_WORDS
from adapt_tools.lang.spelling import Speller

START, END = "<s>", "</s>"
_LIMIT = 99  # ARPA files write the logarithm of 0 as -99.


class Ngram(NamedTuple):
    """Holds one line of an ARPA file. Both numbers are logarithms to base 10."""

    words: tuple[str, ...]
    log_prob: float
    backoff: float = 0.0


def read_arpa(name: str) -> Iterator[Ngram]:
    """Yield the n-grams of an ARPA file, and raise if it is not whole.

    It may be gzipped, or be in a zip archive as MFA's language models are.
    """
    if not (os.path.isfile(name) and archives.is_archive(Path(name))):  # noqa: PTH113
        yield from _parse(gunzipped(Path(name)) if name.endswith(".gz") else name, name)
        return
    with tempfile.TemporaryDirectory() as folder:
        # MFA keeps pruned forms beside the whole model, which is the largest.
        member = archives.unpack_largest(Path(name), ".arpa", Path(folder, "lm"))
        yield from _parse(f"{folder}/lm", f"{name}/{member}")


def _parse(source: str, name: str) -> Iterator[Ngram]:
    order = None  # 0 in the header.
    missing: Counter[int] = Counter()  # What the header promises of each order, less what came.
    for number, row in read_rows(source):
        if row == ["\\data\\"]:
            order = 0
        elif order == 0 and (size := re.fullmatch(r"ngram(\d\d?)=(\d{1,12})", "".join(row))):
            missing[int(size[1])] = int(size[2])
        elif order is not None and row == ["\\end\\"]:
            for length, count in (+missing).items():
                log.warning(f"{name} has {count} fewer {length}-grams than its header says.")
            return
        elif order is not None and (section := re.fullmatch(r"\\([1-9]\d?)-grams:", row[0])):
            order = int(section[1])
        elif order:
            try:
                numbers = [parse_float(word) for word in (row[0], *row[order + 1 :])]
            except ValueError:
                numbers = []
            if len(row) <= order or len(numbers) not in (1, 2) or not all(x < 1e6 for x in numbers):
                raise AdaptError(
                    f"Line {number} of {name} should be a log probability, {order} words and "
                    f"perhaps a back-off weight, not '{' '.join(row)[:80]}'."
                )
            missing[order] -= 1
            yield Ngram(tuple(row[1 : order + 1]), *(max(value, -_LIMIT) for value in numbers))
    cause = "it has no \\data\\ line" if order is None else "it is cut short, with no \\end\\ line"
    raise AdaptError(f"{name} is not a whole ARPA language model: {cause}.")


def write_arpa(name: str | Path, ngrams: Iterable[Ngram]) -> None:
    """Write n-grams as an ARPA file."""
    sections: dict[int, list[str]] = {}
    for words, log_prob, backoff in ngrams:
        line = f"{log_prob:.6f}\t{' '.join(words)}" + (f"\t{backoff:.6f}" if backoff else "")
        sections.setdefault(len(words), []).append(line)
    orders = range(1, max(sections) + 1)
    lines = ["\\data\\", *(f"ngram {n}={len(sections.get(n, []))}" for n in orders)]
    for order in orders:
        lines += ["", f"\\{order}-grams:", *sections.get(order, [])]
    write_text(name, "\n".join([*lines, "", "\\end\\", ""]))


def read_grammar(name: str, words: Mapping[str, int]) -> Fst:
    """Read G from a file that holds either that FST or an ARPA model."""
    with Reader(name) as reader:
        is_fst = reader.peek(4) == MAGIC
    return Fst.from_file(name) if is_fst else grammar_fst(name, words)


def grammar_fst(name: str, words: Mapping[str, int]) -> Fst:
    """Compile an ARPA file into G, with #0 on its back-off arcs.

    N-grams with a word that `words` lacks are left out.
    """
    if missing := [word for word in ("#0", START, END) if word not in words]:
        raise AdaptError(f"words.txt must have {missing[0]} for a language model to be added.")
    ngrams = _usable_ngrams(name, words)
    with tempfile.TemporaryDirectory() as folder:

        def compile_arpa() -> None:
            import kaldilm

            kaldilm.arpa2fst(
                f"{folder}/lm",
                f"{folder}/fst",
                bos_symbol=str(words[START]),
                eos_symbol=str(words[END]),
                disambig_symbol=str(words["#0"]),
                read_symbol_table=f"{folder}/words",
            )

        # kaldilm takes only UTF-8, so it is given numbers for words.
        numbered = (x._replace(words=tuple(str(words[word]) for word in x.words)) for x in ngrams)
        write_arpa(f"{folder}/lm", numbered)
        write_rows(f"{folder}/words", ((number, number) for number in sorted(set(words.values()))))
        in_child(compile_arpa, f"Cannot compile the language model {name}")
        return Fst.from_file(f"{folder}/fst")


def _in_the_lexicons_case(
    ngrams: Iterator[Ngram], words: Mapping[str, int], name: str
) -> Iterator[Ngram]:
    """Respell each word that the lexicon has only in another case, unless the model has both."""
    unigrams, later = [], []
    for ngram in ngrams:
        if len(ngram.words) > 1:
            later.append(ngram)
            break
        unigrams.append(ngram)
    listed, speller = {ngram.words[0] for ngram in unigrams}, Speller(words)
    respelt: dict[str, str] = {}
    for word in sorted(listed - set(words)):
        if (found := speller.find(word)) and found not in listed:
            respelt[word] = found
            listed.add(found)
    if respelt:
        example = " as ".join(min(respelt.items(), key=lambda pair: (pair[0][0] == "<", pair)))
        log.info(f"Taking {len(respelt)} words of {name} in the lexicon's case, such as {example}.")
    for ngram in chain(unigrams, later, ngrams):
        yield (
            ngram._replace(words=tuple(respelt.get(x, x) for x in ngram.words))
            if respelt
            else ngram
        )


def _usable_ngrams(name: str, words: Mapping[str, int]) -> list[Ngram]:
    """Those that a sentence of the lexicon's words can reach, each once, by order."""
    ngrams: dict[tuple[str, ...], Ngram] = {}
    unknown, repeated = set[str](), []
    for ngram in _in_the_lexicons_case(read_arpa(name), words, name):
        if absent := [word for word in ngram.words if not words.get(word) or word == "#0"]:
            unknown.update(absent)
        elif START in ngram.words[1:] or END in ngram.words[:-1]:
            continue
        elif ngrams.setdefault(ngram.words, ngram) != ngram:
            repeated.append(ngram.words)
    if (START,) not in ngrams or (END,) not in ngrams:
        raise AdaptError(f"{name} must have {START} and {END} among its unigrams.")
    known = {key[0] for key in ngrams if len(key) == 1} - {START, END}
    if not known or (unknown and known <= set(UNKNOWN_WORDS)):
        example = f", which lacks {min(unknown)}" if unknown else ""
        raise AdaptError(f"{name} has no word in common with the lexicon{example}.")
    orphans = []
    for key in sorted(ngrams, key=len):
        if len(key) > 1 and key[:-1] not in ngrams:
            orphans.append(ngrams.pop(key).words)
    for left_out, what in (
        ([(word,) for word in unknown], "words of {} that the lexicon lacks"),
        (repeated, "n-grams of {} that repeat an earlier one with other values"),
        (orphans, "n-grams of {} whose history is not among its n-grams"),
    ):
        if left_out:
            example = " ".join(min(left_out))
            log.warning(f"Leaving out {len(left_out)} {what.format(name)}, such as {example}.")
    # A model that was cut to a lower order keeps back-off weights that nothing can use.
    top = max(map(len, ngrams))
    return [x._replace(backoff=0.0) if len(x.words) == top else x for x in ngrams.values()]
