"""train from long recordings with imperfect transcripts, sampled from a known language."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.tables import write_map
from tests.cli.aligned import read_tsv
from tests.experiments.damage import accuracy, word_times
from tests.shell import run

CONSONANTS, VOWELS = list("ptkmnslr"), list("aeiou")
SCHEDULE = "--type=mono --iterations=6 --realign=2:3:4:5\n--type=tri --iterations=2\n"
TRAIN = "adapt-tools train --schedule=schedule --num-gauss=80 words.dict data model"


class Language:
    """Each phone is a Gaussian. The first feature is the energy, and vowels have more of it."""

    def __init__(self):
        self.rng = rng = np.random.default_rng(0)
        energies = {" ": -6} | dict.fromkeys(CONSONANTS, 0) | dict.fromkeys(VOWELS, 3)
        self.means = {phone: [x, *rng.normal(0, 2, 5)] for phone, x in energies.items()}
        syllables = [consonant + vowel for consonant in CONSONANTS for vowel in VOWELS]
        ends = ["", *CONSONANTS, *CONSONANTS]
        self.words = sorted(
            {"".join([*rng.choice(syllables, 2), rng.choice(ends)]) for _ in range(99)}
        )
        write_rows(Path("words.dict"), ((word, *word) for word in self.words))
        Path("schedule").write_text(SCHEDULE)

    def say(self, count):
        """The words, the features, and each word's times. A pause follows every eighth word."""
        words, frames, times = self.rng.choice(self.words, count).tolist(), [" "] * 30, []
        for number, word in enumerate(words, 1):
            start = len(frames)
            frames += [phone for phone in word for _ in range(self.rng.integers(5, 13))]
            times.append((start / 100, len(frames) / 100))
            frames += [" "] * 60 * (number % 8 == 0)
        feats = self.rng.normal([self.means[phone] for phone in frames]).astype("f4")
        return words, feats, np.array(times)


def write_data(feats, texts):
    Path("data").mkdir()
    write_map("ark:data/feats.ark", MATRIX, feats)
    write_rows(Path("data/text"), ((key, *words) for key, words in texts.items()))
    write_rows(Path("data/utt2spk"), ((key, key) for key in feats))


@pytest.mark.slow
def test_a_model_is_trained_from_nothing_else(here):
    """Words 0 to 47 and 240 to 263 are not written, and 24 that were never said are."""
    language, feats, texts, times, unwritten = Language(), {}, {}, {}, {}
    for key in "ab":
        words, feats[key], said = language.say(480)
        texts[key] = words[48:240] + words[264:400] + language.say(24)[0] + words[400:]
        times[key] = np.vstack([said[48:240], said[264:400], np.full((24, 2), np.nan), said[400:]])
        unwritten[key] = [(0, said[47, 1]), (said[240, 0], said[263, 1])]
    write_data(feats, texts)
    log = run(TRAIN).stderr
    assert "Found no place" not in log and "2 utterances of 2 speakers" in log
    for key, expected in unwritten.items():
        rows = [x for x in read_tsv("model/unused.tsv") if x["utterance"] == key]
        unused = [(float(row["start"]), float(row["end"])) for row in rows]
        np.testing.assert_allclose([x for x in unused if x[1] - x[0] > 1], expected, atol=0.6)
    run("adapt-tools force-align model model data out")
    assert accuracy(list(times.values()), list(word_times(Path("out"), texts).values())) == (
        pytest.approx((100, 100), abs=1)
    )


@pytest.mark.slow
def test_no_model_is_made_from_the_text_of_other_speech(here):
    language = Language()
    write_data({"a": language.say(200)[1]}, {"a": language.say(200)[0]})
    Path("schedule").write_text(SCHEDULE.splitlines()[0])
    log = run(TRAIN, 1).stderr
    assert "Found no place in the long recordings" in log and "Is this its transcript?" in log
    assert not Path("model/final.mdl").exists()
