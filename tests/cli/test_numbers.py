"""Aligning numbers that a transcript has in digits."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance

import adapt_tools
from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.shell import fails, run

NAMES = {"cab": "one", "bad": "hundred", "dc": "and", "it's": "five", "café": "zero"}
ALIGN = "adapt-tools force-align --language=en --formats=srt,json model.zip dict talk.wav out"


@pytest.fixture
def talk(tone_model, here):
    """One number, said in three ways."""
    shutil.copy(tone_model / "model.zip", here)
    Path("dict").write_text("".join(f"{NAMES[x]} {y}\n" for x, y in tones.LEXICON.items()))
    said = "one hundred five and one zero five and one hundred and five zero".split()
    tone_words = {name: word for word, name in NAMES.items()}
    samples, times = tones.say([tone_words[x] for x in said], np.random.default_rng(0))
    soundfile.write("talk.wav", samples, tones.RATE)
    Path("talk.txt").write_text("105, and 105 and (105) zero.")
    return said, [start for start, _ in times]


@pytest.mark.parametrize("options", ["", "--exact=true"])
def test_the_speech_chooses_the_reading(talk, options):
    run(ALIGN.replace("--language", f"{options} --language"))
    rows = [row for _, row in read_rows("out/words.ctm")]
    assert [row[4] for row in rows] == talk[0]
    np.testing.assert_allclose([float(row[2]) for row in rows], talk[1], atol=0.06)
    assert Path("out/segmented/text").read_text().split()[1:] == talk[0]
    assert "\n105, and 105 and (105) zero.\n" in Path("out/talk.srt").read_text()
    words = json.loads(Path("out/talk.json").read_text())["words"]
    assert [x["text"] for x in words[:4]] == ["105,", "", "", "and"]
    assert [x["phone"] for x in words[1]["phones"]] == ["b", "a", "d"]
    assert len(Path("out/problems.tsv").read_text().splitlines()) == 1


def test_numbers_among_text_that_was_not_said(talk):
    text = "105 and 105 and 105 zero 500 and 501 and 500 and 101"
    result = adapt_tools.ForcedAligner("model.zip", "dict", language="en").align("talk.wav", text)
    assert [word.label for word in result.words] == talk[0]
    assert [(x.word, x.text) for x in result.problems] == [(7, text.partition("zero ")[2])]
    assert "7 of its 13 words were not said" in result.warnings[-1]


def test_without_a_language_they_are_unknown_words(talk):
    log = run("adapt-tools force-align model.zip dict talk.wav out").stderr
    assert "3 words are not in the lexicon" in log and "--language" in log
    fails(ALIGN.replace("=en", "=klingon"), "Cannot read numbers in 'klingon'")


def test_real_speech_gets_the_words_of_its_written_transcript(shared, here):
    digits = {"TWENTY THOUSAND": "20,000", "TWO HUNDRED AND FOURTEEN": "214", "FIVE HUNDRED": "500"}
    digits |= {"TWO HUNDRED FIFTY": "250", "FIRST": "1", "SECOND": "2", "THIRD": "3", "TWO": "2"}
    digits |= {"THREE": "3", "FOUR": "4", "FIVE": "5", "SIX": "6", "TEN": "10", "TWENTY": "20"}
    phrases, libri = re.compile(rf"\b({'|'.join(digits)})\b(?!')"), shared / "corpora/libri"
    lines = list(filter(phrases.search, (libri / "eval/text").read_text().splitlines()))
    run(f"cp -r {libri}/eval data; chmod -R u+w data")
    found = []
    for text in ("\n".join(lines), phrases.sub(lambda x: digits[x[0]], "\n".join(lines))):
        Path("data/text").write_text(f"{text}\n")
        run(f"adapt-tools force-align --language=en {shared}/kaldi/libri_sat {libri}/dict data out")
        found.append([row[4] for _, row in read_rows("out/words.ctm")])
    assert len(lines) > 30 and edit_distance(*found)["total"] <= 2  # In 47 numbers.
