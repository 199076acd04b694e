"""Saying why a dictionary lacks nearly all of a corpus's words."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice

from adapt_tools.errors import AdaptError
from adapt_tools.lang.spelling import is_note

_FEWEST_WORDS = 5  # Fewer may all be names.
_LONGEST_WORDS = 12  # Letters, on average.
_SAMPLE = 2000


def describe_unknown(unknown: Counter[str], total: int) -> str:
    """Word the number of unknown words and the commonest, for a message."""
    commonest = " ".join(word for word, _ in unknown.most_common(5))
    return f"{unknown.total()} of {total} words, such as: {commonest}"


def require_known(
    counts: Counter[str], vocabulary: Collection[str], name: str, share: float
) -> None:
    """Raise if the dictionary `name` lacks more than this share of the spoken words."""
    spoken = Counter({word: count for word, count in counts.items() if not is_note(word)})
    unknown = Counter({word: count for word, count in spoken.items() if word not in vocabulary})
    if spoken.total() >= _FEWEST_WORDS and unknown.total() > share * spoken.total():
        cause = _likely_cause(list(islice(unknown, _SAMPLE)), vocabulary)
        raise AdaptError(f"{name} lacks {describe_unknown(unknown, spoken.total())}. {cause}")


def _likely_cause(unknown: list[str], vocabulary: Collection[str]) -> str:
    listed = list(islice(vocabulary, 0, None, len(vocabulary) // _SAMPLE + 1))
    typed, known = _script(unknown), _script(word for word in listed if not is_note(word))
    if known == "raw":
        return "It is not in UTF-8. Convert it to that encoding."
    if typed in ("digit", "raw"):
        return {
            "digit": "The transcripts are mostly numbers. Write those out, or give --language.",
            "raw": "The transcripts are not in UTF-8. Convert them to that encoding.",
        }[typed]
    if typed != known:
        return f"The transcripts' script is {typed}, and the dictionary's is {known}."
    longest = 4 if typed in ("cjk", "hiragana", "katakana") else _LONGEST_WORDS
    if sum(map(len, unknown)) > longest * len(unknown):
        return "The transcripts seem to have no spaces between their words. Divide them first."
    return "Is it for the transcripts' language, and are those words and not phones?"


def _script(words: Iterable[str]) -> str:
    """The first word in the Unicode names of most of their characters, such as latin."""
    names = (
        "raw" if "\udc80" <= x <= "\udcff" else unicodedata.name(x, "unknown").split()[0].lower()
        for word in words
        for x in word
    )
    return next((name for name, _ in Counter(names).most_common(1)), "unknown")
