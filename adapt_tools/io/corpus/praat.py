"""Reading a TextGrid in any of Praat's forms: long, short, chronological or binary.

A text file is only a sequence of numbers, quoted strings and <flags>, and Praat skips every other
word. praatio's reader goes by lines instead, and loses intervals, tiers and signs.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.corpus.typed_text import decode_text
from adapt_tools.io.kaldi.reader import encode

_MAX_BYTES = 200 << 20
_BINARY, _CHRONOLOGICAL = b"ooBinaryFile", "Praat chronological TextGrid text file"
_TOKEN = re.compile(r'!.*|"[^"]*(?:""[^"]*)*"?|\S+')
_NUMBER = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?|[-+]\.[0-9]+")


class Tier(NamedTuple):
    """A tier's name and its labelled intervals. A tier of points has none."""

    name: str
    has_intervals: bool
    intervals: list[Interval]


class TextGrid(NamedTuple):
    """The tiers in their order.

    is_latin1: whether the file was not Unicode, and so was read as Latin-1, as Praat does.
    """

    tiers: list[Tier]
    is_latin1: bool = False


def read_textgrid(path: Path) -> TextGrid:
    """Read a TextGrid, or raise an error that says what is wrong with it and where."""
    if path.stat().st_size > _MAX_BYTES:
        raise AdaptError(f"{path} is too large to be a TextGrid.")
    data = path.read_bytes()
    try:
        if data.startswith(_BINARY):
            return TextGrid(_read_object(_Binary(data)))
        text = decode_text(data)
        if is_latin1 := bool(re.search("[\udc80-\udcff]", text)):
            text = encode(text).decode("latin-1")
        values = _Text(text)
        if values.string() == _CHRONOLOGICAL:
            return TextGrid(_read_chronological(values, path), is_latin1)
        return TextGrid(_read_object(values), is_latin1)
    except FormatError as error:
        raise AdaptError(f"Cannot read {path}: {error}.") from None


class _Text:
    """The values of a text file, in turn."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens: Iterator[re.Match[str]] = (
            token for token in _TOKEN.finditer(text) if token[0][0] in '"<+-0123456789'
        )
        self._next = next(self._tokens, None)

    @property
    def is_at_end(self) -> bool:
        return self._next is None

    def _take(self, pattern: str | re.Pattern[str], what: str) -> str:
        token, self._next = self._next, next(self._tokens, None)
        if token is None or (token[0][0] == '"' and token[0].count('"') % 2):
            raise FormatError("it is cut short")
        if not (match := re.match(pattern, token[0])):
            line = self._text.count("\n", 0, token.start()) + 1
            raise FormatError(f"line {line} should have {what}, not {token[0][:40]}")
        return match[0]

    def number(self) -> float:
        return float(self._take(_NUMBER, "a number"))

    def count(self) -> int:
        return int(self._take(r"\+?[0-9]{1,9}", "a count"))

    def string(self) -> str:
        return self._take(r'(?s)".*"', "text in quotes")[1:-1].replace('""', '"')

    def exists(self) -> bool:
        return self._take("<exists>|<absent>", "<exists>") == "<exists>"

    class_name = string


class _Binary:
    """The values of a binary file, in turn. Its numbers are big-endian."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, len(_BINARY)

    def _take(self, size: int) -> bytes:
        self._position += size
        if self._position > len(self._data):
            raise FormatError("it is cut short")
        return self._data[self._position - size : self._position]

    def number(self) -> float:
        return struct.unpack(">d", self._take(8))[0]

    def count(self) -> int:
        return int.from_bytes(self._take(4), "big")

    def string(self) -> str:
        if (size := int.from_bytes(self._take(2), "big")) != 0xFFFF:
            return self._take(size).decode("latin-1")
        units = []
        for _ in range(int.from_bytes(self._take(2), "big")):  # Characters, of one or two units.
            units.append(self._take(2))
            if 0xD8 <= units[-1][0] <= 0xDB:
                units.append(self._take(2))
        return b"".join(units).decode("utf-16-be", "replace")

    def exists(self) -> bool:
        return self._take(1) != b"\0"

    def class_name(self) -> str:
        return self._take(self._take(1)[0]).decode("latin-1")


def _read_object(values: _Text | _Binary) -> list[Tier]:
    if (kind := values.class_name()) != "TextGrid":
        raise FormatError(f"it holds a {kind[:40]}, not a TextGrid")
    _skip_domain(values)
    tiers = []
    for _ in range(values.count() if values.exists() else 0):
        tiers.append(tier := _read_heading(values))
        _skip_domain(values)
        for _ in range(values.count()):
            _read_item(values, tier)
    return tiers


def _read_chronological(values: _Text, path: Path) -> list[Tier]:
    _skip_domain(values)
    tiers, ends = [], []
    for _ in range(values.count()):
        tiers.append(_read_heading(values))
        values.number()
        ends.append(values.number())
    unfinished = {index for index, tier in enumerate(tiers) if tier.has_intervals}
    while not values.is_at_end:
        if not 0 <= (index := values.count() - 1) < len(tiers):
            raise FormatError(f"it has an item of tier {index + 1}, but only {len(tiers)} tiers")
        if _read_item(values, tiers[index]) >= ends[index]:
            unfinished.discard(index)
    if unfinished:  # This form does not count its intervals.
        log.warning(
            f"The tier {tiers[min(unfinished)].name} of {path} ends early. Was it cut short?"
        )
    return tiers


def _skip_domain(values: _Text | _Binary) -> None:
    values.number()
    values.number()


def _read_heading(values: _Text | _Binary) -> Tier:
    if (kind := values.class_name()) not in ("IntervalTier", "TextTier"):
        raise FormatError(
            f"a tier is of the kind '{kind[:40]}'. Is the size of the one before right?"
        )
    return Tier(values.string(), kind == "IntervalTier", [])


def _read_item(values: _Text | _Binary, tier: Tier) -> float:
    """Add an interval to its tier if it has a label, and return the time at which it ends."""
    start = values.number()
    end = values.number() if tier.has_intervals else start
    if (label := values.string()).strip() and tier.has_intervals:
        tier.intervals.append(Interval(label, start, end))
    return end
