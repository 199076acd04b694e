"""Pronunciations for the words that a dictionary lacks."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.shell import fails, run

ALIGN = "adapt-tools force-align --guesses=guesses model.zip less.dict corpus out"
TRAIN = "adapt-tools train --schedule=schedule"


@pytest.fixture
def truth(tone_model, here):
    """The dictionary lacks cab, but its other words show how each letter sounds."""
    for name in ("model.zip", "lm.arpa"):
        shutil.copy(tone_model / name, here)
    lexicon = {word: " ".join(word) for word in ("abc", "cad", "dab")} | tones.LEXICON
    Path("less.dict").write_text("".join(f"{x} {y}\n" for x, y in lexicon.items() if x != "cab"))
    Path("schedule").write_text("--type=mono --iterations=6 --realign=2:3:4:5\n")
    return tones.write_corpus(here / "corpus", 8, 1)


def assert_aligned(truth, phones_of_cab):
    rows = [row for _, row in read_rows("out/words.ctm")]
    wanted = [word for key in sorted(truth) for word in truth[key]]
    assert [row[4] for row in rows] == [word for word, _, _ in wanted]
    np.testing.assert_allclose([float(row[2]) for row in rows], [x[1] for x in wanted], atol=0.06)
    spelt = {"cab": phones_of_cab}
    phones = " ".join(spelt.get(word, tones.LEXICON[word]) for word, _, _ in wanted).split()
    assert [row[4] for _, row in read_rows("out/phones.ctm") if row[4] != "sil"] == phones


def test_a_guess_is_aligned_and_a_correction_is_kept(truth):
    assert "Guessed the pronunciations of 1 word" in run(ALIGN).stderr
    assert Path("guesses").read_text() == "cab\tc a b\n" and not Path("out/oovs.txt").read_text()
    assert_aligned(truth, "c a b")

    mine = b"\xef\xbb\xbf# Checked.\r\nCAB c a a b"
    Path("guesses").write_bytes(mine)
    assert "Took the pronunciations of 1 word" in run(ALIGN).stderr
    assert Path("guesses").read_bytes() == mine
    assert_aligned(truth, "c a a b")

    log = run(f"echo ' Dac 1984 [cough]' >> corpus/ann/00.txt; {ALIGN}").stderr
    assert Path("guesses").read_bytes() == mine + b"\ndac\td a c\n"
    assert "Cannot guess 1 word from the known letters and phones, such as 1984" in log


def test_a_file_that_holds_something_else_is_left_alone(truth):
    Path("guesses").write_text("notes for tomorrow\n")
    fails(ALIGN, "guesses has other phones")
    assert Path("guesses").read_text() == "notes for tomorrow\n"


def test_a_lang_directory_takes_no_guesses(truth, tone_model):
    lang = f"{tone_model}/lang"
    fails(f"adapt-tools force-align --guesses=g {tone_model}/mono {lang} corpus out", "lang direc")
    fails(f"{TRAIN} --guesses=g {lang} corpus model", "Name the dictionary")


def test_a_language_models_word_is_recognised_by_its_guess(truth):
    run("adapt-tools transcribe --arpa=lm.arpa --guesses=guesses model.zip less.dict corpus out")
    assert "cab" in Path("out/text").read_text() and "%WER 0.00" in Path("out/wer").read_text()
    run("adapt-tools make-graph --arpa=lm.arpa --guesses=guesses model.zip less.dict graph")
    run("cmp {.,out}/graph/HCLG.fst")


def test_training_keeps_the_guesses_in_the_model(truth):
    log = run(f"{TRAIN} --guesses=guesses less.dict corpus model").stderr
    assert "trained as noise" not in log
    assert "cab c a b" in Path("model/dict/lexicon.txt").read_text()


def test_training_with_letters_for_phones(truth):
    """Each word is respelt as its phones, with capitals and punctuation."""
    spellings = {word: phones.replace(" ", "") for word, phones in tones.LEXICON.items()}
    tones.write_corpus(Path("more"), 24, 2)
    for path in [*Path("more").glob("*/*.txt"), *Path("corpus").glob("*/*.txt")]:
        path.write_text(", ".join(spellings[x] for x in path.read_text().split()).title() + ".")
    assert "Taking 4 letters for phones, in 5" in run(f"{TRAIN} --letters=true more model").stderr
    run("adapt-tools force-align model model corpus out")
    starts = [float(row[2]) for _, row in read_rows("out/words.ctm")]
    np.testing.assert_allclose(
        starts, [x[1] for key in sorted(truth) for x in truth[key]], atol=0.06
    )
    fails(f"{TRAIN} more model", "Name a dictionary")
    fails(f"{TRAIN} --letters=true less.dict more model", "name only the data")


def with_g2p(model):
    return ALIGN.replace("--guesses", f"--g2p={model} --guesses")


def write_g2p(architecture, rules, phones):
    """A model of one state in MFA's form. rules: letters, phones and their cost."""
    has_runs = architecture == "phonetisaurus"
    letters = {x: n if has_runs else ord(x) for n, (x, _, _) in enumerate(rules, 1)}
    numbers = {phone: number for number, phone in enumerate(["<eps>", *phones])}
    columns = zip(*((letters[x], numbers[y], cost, 0) for x, y, cost in rules))
    fst = Fst.from_arcs(0, [0.0], [0] * len(rules), make_arcs(*columns))
    with zipfile.ZipFile("g2p.zip", "w") as archive:
        archive.writestr("g2p/meta.json", json.dumps({"architecture": architecture}))
        archive.writestr("g2p/model.fst", fst.to_bytes())
        for name, table in [("phones", numbers), ("graphemes", letters)][: 1 + has_runs]:
            archive.writestr(f"g2p/{name}.sym", "".join(f"{x} {n}\n" for x, n in table.items()))


@pytest.mark.parametrize(
    ("architecture", "more", "guess"),
    [("pynini", ("b", "b", 2), "c a d"), ("phonetisaurus", ("a|b", "a|b", 1), "c a b")],
)
def test_an_mfa_model_guesses_by_its_cheapest_path(truth, architecture, more, guess):
    rules = [("c", "c", 1), ("a", "a", 1), ("b", "d", 1), more]
    write_g2p(architecture, rules, ["a", "b", "c", "d", "a|b"])
    log = run(f'echo " cox C\'a" >> corpus/ann/00.txt; {with_g2p("g2p.zip")}').stderr
    assert Path("guesses").read_text() == f"c'a\tc a\ncab\t{guess}\n" and "such as cox" in log


def test_a_g2p_model_that_cannot_be_used(truth):
    write_g2p("pynini", [(x, x.upper(), 1) for x in "abc"], "ABC")
    fails(with_g2p("g2p.zip"), "g2p.zip has other phones than the dictionary, such as A B C")
    fails(with_g2p("model.zip"), "should have one model.fst")
    fails(with_g2p("less.dict"), "is no G2P model")
    fails(ALIGN.replace("--guesses=guesses", "--g2p=g2p.zip"), "needs --guesses")
    assert not Path("guesses").exists()
