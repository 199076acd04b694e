"""Numbers in text, in the spellings that Kaldi accepts."""

import math
import re

_INTEGER = re.compile(r"\s*[+-]?[0-9]+\s*", re.ASCII)
# Kaldi reads what Microsoft's C library prints.
_MICROSOFT = {"1.#INF": math.inf, "-1.#INF": -math.inf, "1.#QNAN": math.nan, "-1.#QNAN": math.nan}


def parse_integer(text: str) -> int:
    """Parse a decimal integer, or raise ValueError with a message for the user."""
    if not _INTEGER.fullmatch(text) or len(text) > 100:
        raise ValueError(f"'{text}' is not an integer")
    return int(text)


def parse_float(text: str) -> float:
    """Parse any number, even infinity or NaN, but not Python's 1_000 or digits of other scripts."""
    try:
        if text.isascii() and "_" not in text:
            return _MICROSOFT.get(text.strip().upper()) or float(text)
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a number")


def parse_real(text: str) -> float:
    """Parse a finite number."""
    if not math.isfinite(value := parse_float(text)):
        raise ValueError(f"'{text}' is not a finite number")
    return value


def parse_limit(text: str) -> float:
    """Parse a beam or a threshold, which may be infinite."""
    return math.inf if parse_float(text) == math.inf else parse_real(text)


def parse_integers(text: str) -> tuple[int, ...]:
    """Parse a list like 1:2:3, which may be empty."""
    try:
        return tuple(map(parse_integer, text.split(":"))) if text.strip() else ()
    except ValueError:
        raise ValueError(f"'{text}' is not a list of integers like 1:2:3") from None
