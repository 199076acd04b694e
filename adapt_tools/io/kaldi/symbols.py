"""Symbol tables, such as words.txt, and other files of words in rows."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode, read_lines
from adapt_tools.io.streams.outputs import write_text


def read_rows(name: str | Path) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and words. Only ASCII spaces separate words, as in Kaldi."""
    for number, line in read_lines(str(name)):
        yield number, [decode(word) for word in line.split()]


def write_rows(name: str | Path, rows: Iterable[Iterable[object]], separator: str = " ") -> None:
    """Write a whole file with one line for each row."""
    write_text(name, "".join(separator.join(map(str, row)) + "\n" for row in rows))


def read_symbols(name: str | Path) -> dict[str, int]:
    """Read a symbol table, as a map from symbols to numbers."""
    symbols: dict[str, int] = {}
    for number, row in read_rows(name):
        if len(row) != 2 or not _is_id(row[1]):
            raise AdaptError(f"Line {number} of {name} should be a symbol and its number.")
        if symbols.setdefault(row[0], int(row[1])) != int(row[1]):
            raise AdaptError.repeated_key(row[0], str(name), number)
    return symbols


class WordTable:
    """Spells words by their numbers in a words.txt."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.numbers = read_symbols(name)
        self._words = {number: word for word, number in self.numbers.items()}

    def check(self, numbers: Ints, owner: str) -> None:
        """Raise unless all of these words can be spelt. `owner` says whose they are."""
        for number in np.unique(numbers[numbers > 0]).tolist():
            if number not in self._words:
                raise AdaptError(f"{owner} has word {number}, which {self.name} lacks.")

    def spell(self, numbers: Ints) -> list[str]:
        """Convert numbers to words."""
        try:
            return [self._words[number] for number in numbers.tolist()]
        except KeyError as error:
            raise AdaptError(f"{self.name} lacks word {error}. Is it the graph's?") from None


def read_integer_rows(name: str | Path, skip: int = 0) -> list[list[int]]:
    """Read the numbers on each line, after its first `skip` words."""
    rows = []
    for number, row in read_rows(name):
        if not all(map(_is_id, row[skip:])):
            raise AdaptError(f"Line {number} of {name} should hold numbers, not '{' '.join(row)}'.")
        rows.append([int(word) for word in row[skip:]])
    return rows


def _is_id(word: str) -> bool:
    return bool(re.fullmatch(r"\+?0*[0-9]{1,9}", word)) and len(word) < 100
