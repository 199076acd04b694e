"""Finding the words in scripts that are written without spaces, such as Chinese and Thai."""

import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise

from adapt_tools.lang.plain_forms import is_unspoken

# Thai and Lao, Burmese, Khmer, kana, and the blocks of Chinese characters.
UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3041-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\U00020000-\U0003ffff]"
)
_LONGEST_WORD = 24


def divide(text: str, is_known: Callable[[str], object]) -> list[str]:
    """Cut text into known words: with the fewest characters left over, and then the fewest words.

    A run of what is left over is one piece, and punctuation stays with the piece before it. If
    under half of the text is known words, it stays whole.
    """
    cuts = [n for n in range(len(text) + 1) if _can_cut(text, n)]
    # For each cut: the characters left over and the words before it, and the last piece's start.
    best = {0: (0, 0, 0, True)}
    for number, end in enumerate(cuts[1:], 1):
        start = cuts[number - 1]
        left_over, words, *_ = best[start]
        ways = [(left_over + _num_spoken(text[start:end]), words + 1, start, False)]
        for start in cuts[max(number - _LONGEST_WORD, 0) : number]:
            if is_known(text[start:end]):
                ways.append((best[start][0], best[start][1] + 1, start, True))
        best[end] = min(ways)
    if 2 * best[len(text)][0] > _num_spoken(text):
        return [text]

    pieces, end = [], len(text)
    while end:
        _, _, start, known = best[end]
        pieces.append((start, end, known))
        end = start
    starts, is_in_unknown = [], False
    for start, end, known in reversed(pieces):
        is_spoken = _num_spoken(text[start:end]) > 0
        if known or (is_spoken and not is_in_unknown):
            starts.append(start)
        is_in_unknown = is_spoken and not known
    return [text[start:end] for start, end in pairwise([0, *starts[1:], len(text)])]


def _can_cut(text: str, place: int) -> bool:
    """Never before a vowel sign or an accent, nor inside a number or a word in another script."""
    if place in (0, len(text)):
        return True
    pair = text[place - 1 : place + 1]
    is_mark = unicodedata.category(text[place])[0] == "M"
    return not is_mark and (bool(UNSPACED.search(pair)) or _num_spoken(pair) < 2)


def _num_spoken(text: str) -> int:
    return sum(not is_unspoken(character) for character in text)
