"""Back-off language models in ARPA files."""

import os
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.numbers import parse_float
from adapt_tools.io.kaldi.reader import Reader, decode, encode
from adapt_tools.io.streams import archives
from adapt_tools.io.streams.outputs import Output
from adapt_tools.io.streams.pipes import gunzipped
from adapt_tools.kernels import native
from adapt_tools.lang.ngram_model import NEVER, NgramModel, Ngrams

_LARGEST = 1e6
_LINES_AT_ONCE = 100_000


class Arpa(NamedTuple):
    """The lines of an ARPA file as they stand.

    vocabulary: the word that each number stands for, with "" for 0.
    sections: the n-grams of each order, from 1.
    """

    vocabulary: list[str]
    sections: list[Ngrams]


def read_arpa(name: str) -> Arpa:
    """Read an ARPA file, and raise if it is not whole.

    It may be gzipped, or be in a zip archive as MFA's language models are.
    """
    if not (os.path.isfile(name) and archives.is_archive(Path(name))):  # noqa: PTH113
        return _Parser(name).parse(gunzipped(Path(name)) if name.endswith(".gz") else name)
    with tempfile.TemporaryDirectory() as folder:
        # MFA keeps pruned forms beside the whole model, which is the largest.
        member = archives.unpack_largest(Path(name), ".arpa", Path(folder, "lm"))
        return _Parser(f"{name}/{member}").parse(f"{folder}/lm")


class _Parser:
    """Leaves runs of plain lines to compiled code, and takes any other line itself."""

    def __init__(self, name: str) -> None:
        self._name, self._words = name, native.make_arpa_words()
        self._line_number = 0
        self._order: int | None = None  # 0 in the header.
        self._promised: Counter[int] = Counter()
        self._parts: dict[int, list[Ngrams]] = {}

    def parse(self, source: str) -> Arpa:
        with Reader(source) as reader:
            reader.begin_file()
            while line := self._next_other_line(reader):
                fields = line.split()
                if self._order is not None and fields == [b"\\end\\"]:
                    return self._finish()
                if fields:
                    self._take_line(fields)
        cause = "it is cut short, with no \\end\\ line"
        if self._order is None:
            cause = "it has no \\data\\ line"
        raise AdaptError(f"{self._name} is not a whole ARPA language model: {cause}.")

    def _next_other_line(self, reader: Reader) -> bytes:
        if self._order:
            length, count = self._take_ngrams(memoryview(reader.buffer)[reader.position :])
            reader.position += length
            self._line_number += count
        self._line_number += 1
        try:
            return reader.line()
        except FormatError as error:
            place = f"line {self._line_number} of {self._name}"
            raise AdaptError(f"Cannot read {place}: {error}.") from None

    def _take_line(self, fields: list[bytes]) -> None:
        if fields == [b"\\data\\"]:
            self._order = 0
        elif self._order is None:
            return
        elif section := re.fullmatch(rb"\\([1-9]\d?)-grams:", fields[0]):
            self._order = int(section[1])
        elif self._order:
            self._take_ngrams(self._plain_line(fields, self._order))
        elif size := re.fullmatch(rb"ngram(\d\d?)=(\d{1,12})", b"".join(fields)):
            self._promised[int(size[1])] = int(size[2])

    def _plain_line(self, fields: list[bytes], order: int) -> bytes:
        """The same n-gram as the kernel takes it, if it is one: without exponents, for example."""
        try:
            values = [parse_float(decode(field)) for field in (fields[0], *fields[order + 1 :])]
        except ValueError:
            values = []
        if len(fields) - order != len(values) or not 1 <= len(values) <= 2:
            values = [np.nan]
        if not all(value <= _LARGEST for value in values):
            raise AdaptError(
                f"Line {self._line_number} of {self._name} should be a log probability, {order} "
                f"words and perhaps a back-off weight, not '{decode(b' '.join(fields))[:80]}'."
            )
        log_prob, *backoff = (b"%.12f" % max(value, NEVER) for value in values)
        return b" ".join([log_prob, *fields[1 : order + 1], *backoff, b"\n"])

    def _take_ngrams(self, text: bytes | memoryview) -> tuple[int, int]:
        """Returns the number of bytes and of lines that were taken."""
        assert self._order
        length, numbers, pairs = native.parse_ngrams(self._words, text, self._order, _LARGEST)
        words = np.frombuffer(numbers, np.int32).reshape(-1, self._order)
        if len(words):
            values = np.frombuffer(pairs).reshape(-1, 2).clip(NEVER)
            self._parts.setdefault(self._order, []).append(Ngrams(words, *values.T))
        return length, len(words)

    def _finish(self) -> Arpa:
        sections = []
        for order in range(1, max(self._parts, default=1) + 1):
            none = Ngrams.blank(np.zeros((0, order), np.int32))
            sections.append(Ngrams.join(self._parts.pop(order, [none])))
            self._promised[order] -= len(sections[-1].words)
        for order, count in (+self._promised).items():
            log.warning(f"{self._name} has {count} fewer {order}-grams than its header says.")
        listing = decode(bytes(native.list_arpa_words(self._words)))
        return Arpa(["", *listing.split("\n")[:-1]], sections)


def write_arpa(name: str | Path, model: NgramModel) -> None:
    """Write a model as an ARPA file."""
    spellings = {number: word for word, number in model.symbols.items()}
    with Output(str(name)) as output:
        output.write(b"\\data\\\n")
        for order in model.orders:
            output.write(b"ngram %d=%d\n" % (order, len(model.words[model.span(order)])))
        for order in model.orders:
            output.write(b"\n\\%d-grams:\n" % order)
            section = model.section(order)
            for start in range(0, len(section.words), _LINES_AT_ONCE):
                columns = (column[start : start + _LINES_AT_ONCE].tolist() for column in section)
                lines = (
                    _line([spellings[number] for number in numbers], log_prob, backoff)
                    for numbers, log_prob, backoff in zip(*columns)
                )
                output.write(encode("".join(lines)))
        output.write(b"\n\\end\\\n")


def _line(words: list[str], log_prob: float, backoff: float) -> str:
    return f"{log_prob:.6f}\t{' '.join(words)}" + (f"\t{backoff:.6f}\n" if backoff else "\n")
