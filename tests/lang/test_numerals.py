"""Numbers in digits, as the words that they may have been said as."""

import pytest
from unicode_rbnf import RbnfEngine

from adapt_tools.errors import AdaptError
from adapt_tools.lang.spelling import Speller

ENGLISH = """zero one two three four five eight nine twelve nineteen twenty eighty hundred thousand
and point first second twelfth % s"""


def ways(typed, language="en", words=ENGLISH):
    spelt = Speller(set(words.split()), language).words(typed)
    assert " ".join(word.typed for word in spelt if word.typed) == typed
    return [[" ".join(way) for way in word.ways] for word in spelt]


def test_a_year_has_every_reading():
    assert ways("(1984),") == [
        [
            "one thousand nine hundred eighty four",
            "one thousand nine hundred and eighty four",
            "nineteen eighty four",
            "one nine eight four",
        ]
    ]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("21st", ["twenty first"]),
        ("21", ["twenty first"]),
        ("1,000", ["one thousand"]),
        ("1.000", ["one thousand"]),
        ("3.14", ["three point one four"]),
        ("1,002.5", ["one thousand two point five"]),
        ("002", ["zero zero two"]),
        ("١٢", ["twelve"]),
        ("5%", ["five", "%"]),
        ("$1,000.", ["one thousand", "$"]),
        ("mp3", ["mp", "three"]),
        ("1980s", ["nineteen eighty", "s"]),
        ("12.3.1984", ["twelfth", "three", "nineteen eighty four"]),
        ("2-5", ["two", "five"]),
        ("9" * 5000, [" ".join(["nine"] * 5000)]),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_may_have_been_said(typed, said):
    found = ways(typed)
    assert len(found) == len(said) and all(x in each for x, each in zip(said, found))


def test_an_ending_leaves_only_the_ordinals_that_have_it():
    assert ways("2nd") == [["second"]]
    assert ways("1re 1er", "fr", "premier première") == [["première"], ["premier"]]


def test_notes_and_listed_words_stay():
    assert ways("[noise2] B52 3", words="b52 3") == [["[noise2]"], ["b52"], ["3"]]


def test_a_compound_is_taken_whole_or_in_the_parts_that_are_listed():
    assert ways("84", "de", "vierundachtzig vier und achtzig")[0][0] == "vierundachtzig"
    assert ways("84", "de-DE", "vier und achtzig")[0][0] == "vier und achtzig"
    assert ways("84", "de", "vier")[0][0] == "vierundachtzig"


def test_numbers_in_text_without_spaces():
    words = Speller({*"我们 有 二十 一 个 二 十".split()}, "zh").words("我们有21个。")
    assert [word.parts for word in words] == [("我们",), ("有",), ("二十", "一"), ("个",)]


def test_no_language_loses_a_number():
    for language in RbnfEngine.get_supported_languages():
        speller = Speller((), language)
        for typed in ("0", "7", "21", "1984", "3.14", "1,000,000", "123456789012345"):
            assert speller(typed), (language, typed)


def test_an_unknown_language_is_refused():
    with pytest.raises(AdaptError, match=r"numbers in 'english'\. The languages are: af "):
        Speller((), "english")
