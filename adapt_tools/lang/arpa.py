"""Back-off language models in ARPA files."""

import math
import re
import shlex
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import MAGIC, Fst
from adapt_tools.io.outputs import write_text
from adapt_tools.io.reader import Reader
from adapt_tools.io.symbols import read_rows, write_rows

START, END = "<s>", "</s>"


class Ngram(NamedTuple):
    """Both numbers are logarithms to base 10."""

    words: tuple[str, ...]
    log_prob: float
    backoff: float = 0.0


def read_arpa(name: str) -> Iterator[Ngram]:
    source = f"gzip -cd -- {shlex.quote(name)} |" if name.endswith(".gz") else name
    order = None  # 0 in the header.
    for number, row in read_rows(source):
        if row == ["\\data\\"]:
            order = 0
        elif order is not None and row == ["\\end\\"]:
            return
        elif order is not None and (section := re.fullmatch(r"\\(\d)-grams:", row[0])):
            order = int(section[1])
        elif order:
            try:
                numbers = [float(word) for word in (row[0], *row[order + 1 :])]
            except ValueError:
                numbers = []
            if len(row) <= order or len(numbers) not in (1, 2) or not sum(numbers) < math.inf:
                raise AdaptError(
                    f"Line {number} of {name} should be a log probability, {order} words and "
                    f"perhaps a back-off weight, not '{' '.join(row)[:80]}'."
                )
            yield Ngram(tuple(row[1 : order + 1]), *(max(value, -99) for value in numbers))
    cause = "it has no \\data\\ line" if order is None else "it is cut short, with no \\end\\ line"
    raise AdaptError(f"{name} is not a whole ARPA language model: {cause}.")


def write_arpa(name: str | Path, ngrams: Iterable[Ngram]) -> None:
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
    """G, from a file that is either that FST or an ARPA model."""
    with Reader(name) as reader:
        is_fst = reader.peek(4) == MAGIC
    return Fst.from_file(name) if is_fst else grammar_fst(name, words)


def grammar_fst(name: str, words: Mapping[str, int]) -> Fst:
    """G, with #0 on its back-off arcs. N-grams with words that `words` lacks are left out.

    kaldilm aborts on a flawed file, so it is given a checked copy with numbers for words.
    """
    import kaldilm

    if missing := [word for word in ("#0", START, END) if word not in words]:
        raise AdaptError(f"words.txt must have {missing[0]} for a language model to be added.")
    ngrams, unknown = [], set[str]()
    for ngram in read_arpa(name):
        if absent := [word for word in ngram.words if not words.get(word) or word == "#0"]:
            unknown.update(absent)
        elif START not in ngram.words[1:] and END not in ngram.words[:-1]:
            ngrams.append(ngram._replace(words=tuple(str(words[word]) for word in ngram.words)))
    unigrams = {int(ngram.words[0]) for ngram in ngrams if len(ngram.words) == 1}
    if not {words[START], words[END]} <= unigrams:
        raise AdaptError(f"{name} must have {START} and {END} among its unigrams.")
    if len(unigrams) == 2:
        raise AdaptError(f"{name} has no word in common with the lexicon. Do they differ in case?")
    if unknown:
        log.warning(
            f"Leaving out {len(unknown)} words of {name} that the lexicon lacks, "
            f"such as {min(unknown)}."
        )
    with tempfile.TemporaryDirectory() as folder:
        write_arpa(f"{folder}/lm", ngrams)
        write_rows(f"{folder}/words", ((number, number) for number in sorted(set(words.values()))))
        kaldilm.arpa2fst(
            f"{folder}/lm",
            f"{folder}/fst",
            bos_symbol=str(words[START]),
            eos_symbol=str(words[END]),
            disambig_symbol=str(words["#0"]),
            read_symbol_table=f"{folder}/words",
        )
        return Fst.from_file(f"{folder}/fst")
