"""What every kind of statistics shares: they add and subtract, and are stored in one layout."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import reduce
from math import prod
from typing import Any, TypeVar

import numpy as np

from adapt_tools.arrays import Doubles, unique_rows
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.matrices import read_vector, write_vector
from adapt_tools.io.kaldi.reader import Reader, decode, quote
from adapt_tools.io.kaldi.writer import Writer

S = TypeVar("S", bound="Stats")

# An axis that lists only what was seen, so its length differs between records. The first field that
# has it holds the rows' keys, each a number or a row of numbers.
ROWS = "rows"
_VERSION = 1


def axes(*names: str) -> Any:
    """Declare a field of doubles. Axes of the same name have the same length."""
    return field(metadata={"axes": names})


@dataclass(frozen=True, eq=False)
class Stats:
    """Lets a dataclass of arrays be added, subtracted and stored.

    It holds the statistics of one regression class, and a record is a tuple of them. The names of a
    subclass and of its fields are the tokens of its files, so they must never change.
    """

    def __add__(self: S, other: S) -> S:
        return self._combine(other, np.add)

    def __sub__(self: S, other: S) -> S:
        """Leave out a part of the data. A row that only this part had is dropped."""
        return self._combine(other, np.subtract)

    def _combine(self: S, other: S, operation: np.ufunc) -> S:
        pairs = {f.name: (getattr(self, f.name), getattr(other, f.name)) for f in fields(self)}
        by_rows = [f.name for f in fields(self) if ROWS in f.metadata["axes"]]
        values = {name: operation(*pair) for name, pair in pairs.items() if name not in by_rows}
        if by_rows:
            values |= zip(by_rows, _combine_rows(operation, *(pairs[name] for name in by_rows)))
        return type(self)(**values)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis that all records of one model share."""
        sizes: dict[str, int] = {}
        for item in fields(self):
            shape, names = np.shape(getattr(self, item.name)), item.metadata["axes"]
            if len(shape) != len(names) or any(
                sizes.setdefault(name, size) != size for name, size in zip(names, shape)
            ):
                raise FormatError(f"the size of their {item.name}, {shape}, does not fit the rest")
        sizes.pop(ROWS, None)
        return sizes

    def size_flaw(self, name: str, expected: dict[str, int]) -> str | None:
        """Say how the sizes differ from those of the model called `name`, or return None."""
        wrong = (axis for axis, size in expected.items() if self.sizes[axis] != size)
        return next((f"{self.sizes[x]} {x}, but {name} has {expected[x]}" for x in wrong), None)

    @classmethod
    def read_fields(cls: type[S], reader: Reader) -> S:
        """Parse the fields of one class, each a token, a shape and the values."""
        values = []
        for item in fields(cls):
            reader.expect(_token(item.name))
            shape = reader.integer_vector().tolist()
            flat = read_vector(reader, np.float64)
            if len(shape) > 8 or min(shape, default=0) < 0 or prod(shape) != len(flat):
                raise FormatError(f"their {item.name} do not have the size that they claim")
            values.append(flat.reshape(shape))
        return cls(*values)

    def write_fields(self, writer: Writer) -> None:
        """Write the fields of one class, in the form that `read_fields` parses."""
        for item in fields(self):
            value = np.asarray(getattr(self, item.name))
            writer.token(_token(item.name))
            writer.integer_vector(np.array(value.shape, np.int32))
            write_vector(writer, value.ravel(), np.float64)


def add_classes(first: tuple[S, ...], second: tuple[S, ...]) -> tuple[S, ...]:
    """Add two records, class by class."""
    return tuple(one + other for one, other in zip(first, second, strict=True))


def add_all(records: Iterable[tuple[S, ...]]) -> tuple[S, ...]:
    """Add up records, or return () if there are none.

    A sum with ROWS grows, and adding each record to it would take quadratic time. So a part waits
    until it is half as large as the one before.
    """

    def size(record: tuple[S, ...]) -> int:
        return sum(np.size(getattr(stats, item.name)) for stats in record for item in fields(stats))

    parts: list[tuple[S, ...]] = []
    for record in records:
        parts.append(record)
        while len(parts) > 1 and 2 * size(parts[-1]) >= size(parts[-2]):
            parts[-2:] = [add_classes(*parts[-2:])]
    return reduce(add_classes, parts) if parts else ()


def total_of(parts: Iterable[S]) -> S | None:
    """Add up statistics that have no classes, or return None if there are none."""
    return next(iter(add_all((part,) for part in parts)), None)


def _combine_rows(
    operation: np.ufunc, keys: tuple[Doubles, Doubles], *pairs: tuple[Doubles, Doubles]
) -> list[Doubles]:
    """Add or subtract two records' arrays, whose rows are those of their keys, which come first."""
    both = np.concatenate(keys)
    union, places = unique_rows(both if both.ndim > 1 else both[:, None])
    first_rows, second_rows = np.split(places, [len(keys[0])])
    results = [union if both.ndim > 1 else union[:, 0]]
    for first, second in pairs:
        result = np.zeros((len(union), *first.shape[1:]))
        result[first_rows] = first
        result[second_rows] = operation(result[second_rows], second)
        results.append(result)
    if operation is np.subtract:
        left = np.any([x.any(tuple(range(1, x.ndim))) for x in results[1:]], axis=0)
        results = [result[left] for result in results]
    return results


def describe(classes: tuple[Stats, ...]) -> str:
    """Describe a record's kind and sizes. Two records can be added if this is the same for both."""
    sizes = ", ".join(f"{size} {name}" for name, size in classes[0].sizes.items() if size)
    return f"{sizes} and {len(classes)} classes ({type(classes[0]).__name__})"


def refuse_flawed(subject: str, flaw: str | None) -> None:
    """Raise if statistics have a flaw that shows them to be another model's."""
    if flaw:
        raise AdaptError(
            f"Statistics {subject} have {flaw}. Were they accumulated with another model?"
        )


def stats_codec(*kinds: type[S]) -> Codec[tuple[S, ...]]:
    """Make a codec for tables of records of any of these kinds."""
    by_token = {f"<{kind.__name__}>".encode(): kind for kind in kinds}

    def read(reader: Reader) -> tuple[S, ...]:
        if (token := reader.token()) not in by_token:
            hint = " (see --type of the program that wrote them)" if b"Stats>" in token else ""
            raise FormatError(
                f"expected {decode(b' or '.join(by_token))}, found {quote(token)}{hint}"
            )
        reader.version(_VERSION)
        reader.expect(b"<Classes>")
        classes = tuple(by_token[token].read_fields(reader) for _ in range(reader.count()))
        reader.expect(b"</" + token[1:])
        if len({tuple(stats.sizes.values()) for stats in classes}) != 1:
            raise FormatError("they have no classes, or classes of different dimensions")
        if not all(np.isfinite(getattr(s, f.name)).all() for s in classes for f in fields(s)):
            raise FormatError("they hold NaN or infinite values")
        return classes

    return Codec("the statistics", read, _write)


def _write(writer: Writer, classes: tuple[Stats, ...]) -> None:
    name = type(classes[0]).__name__.encode()
    writer.token(b"<%s>" % name)
    writer.version(_VERSION)
    writer.token(b"<Classes>")
    writer.integer(len(classes))
    for stats in classes:
        stats.write_fields(writer)
    writer.token(b"</%s>" % name)
    writer.newline()


def _token(name: str) -> bytes:
    return f"<{name.title().replace('_', '')}>".encode()
