"""Transcripts as people type them, and dictionaries as the Montreal Forced Aligner has them."""

import unicodedata
from pathlib import Path

import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.lang.dictionary import Entry, SilenceOdds
from adapt_tools.lang.mfa_dictionary import read_dictionary
from adapt_tools.lang.spelling import Speller

WORDS = "it's café US us john 's l' homme well known mr. [laughter] 'em x-ray straße 10 000"


@pytest.mark.parametrize(
    ("typed", "spelt"),
    [
        ("It’s  CAFÉ!", "it's café"),
        (unicodedata.normalize("NFD", "“Café”,"), "café"),
        ("US Us us.", "US us us"),
        ("‘John’s’ (l’homme)", "john 's l' homme"),
        ("well-known — X-Ray… well,known", "well known x-ray well known"),
        ("Mr., ’em", "mr. 'em"),
        ("[Laughter]. <cough>", "[laughter] <cough>"),
        ("STRASSE ＵＳ 10\u00a0000", "straße us 10 000"),
        ("Zig-zag, well-off & ...", "zig-zag well off &"),
    ],
)
def test_spelling(typed, spelt):
    assert Speller(set(WORDS.split()))(typed) == spelt.split()


def test_a_dictionary_with_and_without_numbers(here, capfd):
    lines = (
        "a\tx y",
        "b 0.5 x",
        "c 1 0.2 1.5 0.0 1 x",
        "d 0.0 1.0 y",
        "e 7 x",
        "f x q",
        "g",
        "a x y",
    )
    Path("dict").write_bytes(b"\xef\xbb\xbf" + "\r\n".join(lines).encode())
    assert read_dictionary(Path("dict"), {"x", "y"}, 0.3, "m")[:2] == [
        Entry("a", ("x", "y"), 1.0, SilenceOdds(0.3)),
        Entry("b", ("x",), 0.5, SilenceOdds(0.3)),
    ]
    log = capfd.readouterr().err
    assert "line 5" in log and "line 7" in log and "q in f (line 6)" in log
    Path("dict").write_text("c 1.0 0.2 1.5 0.0 1 x\nd 0.0 1.0 x\n")
    assert read_dictionary(Path("dict"), {"x", "1"}, 0.3, "m") == [
        Entry("c", ("1", "x"), 1.0, SilenceOdds(0.2, 1.5, 1.0)),
        Entry("d", ("x",), 0.01, SilenceOdds(0.99)),
    ]
    with pytest.raises(AdaptError, match="other phones than m"):
        read_dictionary(Path("dict"), {"X"}, 0.3, "m")
