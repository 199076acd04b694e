"""Tables of transcripts."""

import re
from collections.abc import Mapping, Sequence

from adapt_tools import log
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map

_ODD_SPACE = re.compile(r"[^\S\x00-\x7f]|[\u200b\ufeff]")


def read_transcripts(rspecifier: str) -> dict[str, list[str]]:
    """Read each key's words. Only ASCII spaces separate them, as in Kaldi."""
    transcripts = read_map(rspecifier, TOKENS)
    warn_of_odd_spaces(transcripts, rspecifier)
    return transcripts


def warn_of_odd_spaces(transcripts: Mapping[str, Sequence[str]], name: str) -> None:
    """Name the characters that look like a space, but join two words into one."""
    first: dict[str, str] = {}
    count = 0
    for key, words in transcripts.items():
        found = _ODD_SPACE.findall(" ".join(words))
        count += bool(found)
        for character in found:
            first.setdefault(character, key)
    if count:
        import unicodedata

        examples = ", ".join(
            f"U+{ord(character):04X} {unicodedata.name(character, 'next line').lower()} in {key}"
            for character, key in list(first.items())[:3]
        )
        log.warning(
            f"{count} transcripts of {name} have a space that does not separate words: {examples}. "
            "Replace them with plain spaces."
        )
