"""Transcripts as people type them, and dictionaries as the Montreal Forced Aligner has them."""

import unicodedata
from collections import Counter
from pathlib import Path

import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.typed_text import read_transcript
from adapt_tools.lang.dictionary import Entry, SilenceOdds
from adapt_tools.lang.mfa_dictionary import read_dictionary
from adapt_tools.lang.spelling import Speller
from adapt_tools.lang.unknown_words import require_known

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
        ("us[door shuts]us {Two  words}, <a b>", "us [door_shuts] us {two_words} <a_b>"),
        ("♪ us | us ~ >> 😀 us™ $ 10°", "us us us $ 10°"),
        ("\u200eus\u200f \u202b \u2060 we\u00adll jo\u200dhn\x07", "us well john"),
        ("<s> us <i>john</i> {\\an8}us </s> (an4-cen7)", "us john us"),
        ("us［door shuts］＜john＞", "us ［door_shuts］ ＜john＞"),
        ("well/known john—us", "well known john us"),
    ],
)
def test_spelling(typed, spelt):
    assert Speller(set(WORDS.split()))(typed) == spelt.split()


@pytest.mark.parametrize(
    ("typed", "spelt"),
    [
        ("研究生命起源", "研究 生命 起源"),  # The longest first word would leave a character over.
        ("研究生是我们", "研究生 是 我们"),
        ("“我们，是魑魅。研究生命”", "我们 是 魑魅 研究 生命"),
        ("我们是OK的2024生命[咳 嗽]", "我们 是 ok 的 2024 生命 [咳_嗽]"),
        ("魑魅魍魉是", "魑魅魍魉是"),
        ("ฉันกินข้าว", "ฉัน กิน ข้าว"),
        ("ฉันข้าวก้น", "ฉัน ข้าว ก้น"),  # Its tone mark keeps the known letter ก from standing alone.
    ],
)
def test_text_without_spaces_is_divided_by_the_dictionary(typed, spelt):
    speller = Speller({*"研究 研究生 生命 起源 我们 是 的 ok o ฉัน กิน ข้าว ก".split()})
    assert speller(typed) == spelt.split()
    assert "".join(word.typed for word in speller.words(typed)) == typed


def test_round_brackets_are_spoken_with_one_warning(capfd):
    speller = Speller({"us", "john", "(laughs)"})
    assert (
        speller("<s> us (laughs) </s> (key)") == ["us", "(laughs)"] and not capfd.readouterr().err
    )
    assert speller("us (john us)") == speller("(us) john us") == ["us", "john", "us"]
    assert capfd.readouterr().err.count("round brackets") == 1


def test_the_times_of_subtitles_are_dropped(here):
    cues = "1\n00:00:00,000 --> 00:00:01,500\nus\n10\n\n2\n00:01.500 --> 00:03.000 line:0\njohn\n"
    Path("a.txt").write_text(f"WEBVTT\n\n{cues}", newline="\r\n")
    assert read_transcript(Path("a.txt")) == "us 10 john"


def test_a_word_that_is_looked_up_in_parts_stays_one():
    words = Speller(set(WORDS.split())).words("Well-known, John’s; well,known")
    assert [word.label for word in words] == ["well-known", "john's", "well", "known"]
    assert [word.parts for word in words[:2]] == [("well", "known"), ("john", "'s")]


@pytest.mark.parametrize(
    ("listed", "typed", "spelt"),
    [
        ("iki ırmak sık sik", "İki IRMAK SIK SİK", "iki ırmak sık sik"),
        ("İKİ IRMAK", "iki ırmak", "İKİ IRMAK"),
        ("in iki", "IN İKİ", "in iki"),
        (">ab <ilaY ka}in {ism", "<ilaY >ab {ism ka}in", "<ilaY >ab {ism ka}in"),  # Buckwalter's.
    ],
)
def test_other_alphabets(listed, typed, spelt):
    assert Speller(set(listed.split()))(typed) == spelt.split()


@pytest.mark.parametrize(
    ("encoding", "typed"),
    [
        ("cp1252", "“Café” – straße"),
        ("cp1251", "Привет, мир"),
        ("cp1250", "Żółć"),
        ("cp932", "東京"),
    ],
)
def test_the_dictionary_shows_a_transcripts_encoding(encoding, typed, capfd):
    speller = Speller({"café", "straße", "привет", "мир", "żółć", "東京"})
    assert speller(typed.encode(encoding).decode(errors="surrogateescape")) == speller(typed)
    assert encoding in capfd.readouterr().err


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("один два три четыре пять", "script is cyrillic, and the dictionary's is latin"),
        ("1 2 3 40 500", "mostly numbers"),
        ("onelongrunofwords " * 5, "no spaces"),
        ("un deux trois quatre cinq", "language"),
    ],
)
def test_nearly_all_words_unknown_names_the_likely_cause(typed, cause):
    with pytest.raises(AdaptError, match=cause):
        require_known(Counter(typed.split()), WORDS.split(), "words.dict", 0.8)
    require_known(Counter(["[noise]"] * 20 + ["us"] * 5), WORDS.split(), "words.dict", 0.8)


def test_comments_and_numbered_variants(here, capfd):
    Path("dict").write_text(";;; CMUdict\n# Mine, too.\na x\na(2) y # rare\n#b x y ;; no\n(3) x\n")
    entries = read_dictionary(Path("dict"), {"x", "y"}, 0.5, "m")
    assert [(x.word, "".join(x.phones)) for x in entries] == [
        ("a", "x"),
        ("a", "y"),
        ("#b", "xy"),
        ("(3)", "x"),
    ]
    assert not capfd.readouterr().err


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
