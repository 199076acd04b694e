"""Which characters of a typed word matter when it is looked up."""

import unicodedata

APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u201b\u02bc\u2032`\u00b4", "'"))
HYPHENS = "-\u2010\u2011"
_READ_ALOUD = "&%@#+=\u00d7\u00f7\u00b0\u00b1\u00a7"  # And the signs of currencies.


def visible(text: str) -> str:
    """Remove what cannot be seen: controls, marks of direction, soft hyphens and selectors."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(
        x
        for x in text
        if unicodedata.category(x) not in ("Cf", "Cc") and not "\ufe00" <= x <= "\ufe0f"
    )


def plain_form(word: str, is_turkic: bool = False) -> str:
    """Reduce a word to a form that is the same in any case, normal form and style of apostrophe.

    is_turkic: whether I is the capital of the dotless i.
    """
    word = unicodedata.normalize("NFKC", visible(word).translate(APOSTROPHES))
    word = word.replace("I", "\u0131") if is_turkic else word
    word = word.replace("\u0130", "i").casefold().replace("\u2010", "-")
    return unicodedata.normalize("NFKC", word)


def has_turkic_i(words: str) -> bool:
    """Tell whether a text tells the dotted i from the dotless one, as Turkish does."""
    return "\u0131" in words or "\u0130" in words


def is_unspoken(character: str) -> bool:
    """Tell punctuation, and signs such as | or a musical note, from what is read aloud."""
    category = unicodedata.category(character)
    return category[0] in "PS" and category != "Sc" and character not in _READ_ALOUD


def can_be_skipped(character: str) -> bool:
    """Tell whether a word can be pronounced without this character, as without an accent."""
    return is_unspoken(character) or unicodedata.category(character) == "Mn"
