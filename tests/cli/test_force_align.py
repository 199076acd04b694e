"""force-align and adapt-model, and models of the Montreal Forced Aligner."""

import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

import adapt_tools
from adapt_tools.io.corpus.textgrids import Interval, write_tiers
from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.cli.aligned import assert_near, report, tiers
from tests.shell import assert_same_tables, fails, load, run

ALIGN = "adapt-tools force-align model.zip model.dict corpus out"


@pytest.fixture
def truth(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    return tones.write_corpus(here / "corpus", 8, 1)


def test_times_are_those_of_the_tones_with_every_kind_of_model(truth):
    run("python -m zipfile -e model.zip .; mkdir new; cp -R tones new/acoustic")
    run(ALIGN)
    ctm = [row for _, row in read_rows("out/words.ctm")]
    for key, expected in truth.items():
        found = tiers(f"out/{key.replace('-', '/')}.TextGrid")
        assert_near(found["words"], expected)
        phones = " ".join(tones.LEXICON[word] for word, *_ in expected).split()
        assert [phone[0] for phone in found["phones"]] == phones
        assert [float(row[2]) for row in ctm if row[0] == key] == [x[1] for x in found["words"]]
    for number, inputs in enumerate(
        ["tones model.dict", "new model.dict", "mono lang", "mono dict"]
    ):
        run(f"adapt-tools force-align --num-threads=2 {inputs} corpus {number}")
        assert Path(f"{number}/phones.ctm").read_text() == Path("out/phones.ctm").read_text()


def test_a_narrow_beam_still_keeps_as_many_states_as_kaldis_aligner(truth):
    run(ALIGN)
    run("adapt-tools force-align --beam=0.01 model.zip model.dict corpus narrow")
    assert Path("narrow/phones.ctm").read_text() == Path("out/phones.ctm").read_text()


def test_bad_files_are_named_and_the_rest_finish(truth):
    rng, words = np.random.default_rng(0), ["cab", "it's", "café"]
    samples, times = tones.say(words, rng, rate=44100)
    soundfile.write("corpus/ann/cd.flac", np.column_stack([samples, 0 * samples]), 44100)
    Path("corpus/ann/cd.lab").write_text("“Cab” — It’s CAFE\u0301.")
    soundfile.write("corpus/ann/other.wav", tones.say(["dc"] * 6, rng)[0], tones.RATE)
    run(
        "cd corpus; echo cab cab cab cab cab > ann/other.txt\n"
        "rm ann/00.txt; echo ... > ann/02.txt\n"
        "echo ' Zebra, zebra' >> bob/01.txt; echo cut > bob/03.wav; echo zed z d >> ../model.dict"
    )
    log, rows = run(ALIGN).stderr, report()
    assert "z in zed" in log and "2 channels" in log and "Aligned 6 utterances; 4 failed" in log
    expected = [(word, *time) for word, time in zip(words, times)]
    assert_near(tiers("out/ann/cd.TextGrid")["words"], expected)
    problems = {key: row["problem"] for key, row in rows.items() if row["problem"] != "-"}
    assert "no transcript" in problems.pop("ann-00") and "empty" in problems.pop("ann-02")
    assert "Cannot read audio" in problems.pop("bob-03")
    assert "Is this its transcript?" in problems.pop("ann-other") and set(problems) <= {"bob-01"}
    assert Path("out/oovs.txt").read_text() == "zebra\t2\n" and rows["bob-01"]["oovs"] == "2"


def test_a_textgrid_gives_the_utterances_of_a_long_recording(truth):
    parts, utterances, offsets = [], {"Ann B": [], "bob": [], "notes": []}, {}
    for key, words in truth.items():
        offsets[key] = start = sum(map(len, parts)) / tones.RATE
        parts.append(soundfile.read(f"corpus/{key.replace('-', '/')}.wav")[0])
        text, end = " ".join(x[0] for x in words), start + len(parts[-1]) / tones.RATE
        utterances["Ann B" if key[0] == "a" else "bob"].append(Interval(text, start, end))
    utterances["notes"].append(Interval("not speech", 0, 1))
    Path("long").mkdir()
    write_tiers(Path("long/day 1.TextGrid"), utterances, end)
    Path("long/day 1.TextGrid").write_text(Path("long/day 1.TextGrid").read_text(), "utf-16")
    soundfile.write("long/day 1.wav", np.concatenate(parts), tones.RATE)
    run(ALIGN.replace("corpus", "long"))
    found = tiers("out/day 1.TextGrid")
    assert list(found) == ["Ann B - words", "Ann B - phones", "bob - words", "bob - phones"]
    for number, key in enumerate(key for key in truth if key.startswith("bob")):
        assert_near(found["bob - words"][5 * number :][:5], truth[key], offsets[key])
    fails(ALIGN.replace("corpus out", "long long"), "day 1.TextGrid was not written by")


def test_a_textgrid_that_was_corrected_is_never_replaced(truth):
    run(f"{ALIGN} && {ALIGN} && echo >> out/bob/01.TextGrid")
    fails(ALIGN, "out/bob/01.TextGrid", "edited")


def test_a_recording_key_cannot_leave_the_output_folder(truth):
    run(
        "mkdir d; echo ../up corpus/ann/00.wav > d/wav.scp\n"
        "echo ../up $(< corpus/ann/00.txt) > d/text"
    )
    run(ALIGN.replace("corpus", "d"))
    assert [*Path().rglob("*.TextGrid")] == [Path("out/%2E.%2Fup.TextGrid")]


def test_from_python(truth):
    aligner = adapt_tools.ForcedAligner("model.zip", "model.dict")
    samples, rate = soundfile.read("corpus/ann/00.wav")
    text = Path("corpus/ann/00.txt").read_text()
    result = aligner.align(samples, text.upper(), sample_rate=rate)
    assert_near(result.words, truth["ann-00"])
    assert result.phones[0].start == result.words[0].start and not result.unknown_words
    assert aligner.align("corpus/ann/00.wav", text) == result
    with pytest.raises(adapt_tools.AdaptError, match="too short"):
        aligner.align(samples[3000:6000], text, sample_rate=rate)
    assert adapt_tools.load_model("model.zip").dim == adapt_tools.load_model("mono").dim == 39


def test_recognition_with_an_mfa_model(truth):
    run("adapt-tools make-graph --arpa=lm.arpa model.zip model.dict graph")
    run("adapt-tools transcribe --rounds=1 model.zip graph corpus a")
    run("adapt-tools transcribe --rounds=1 --arpa=lm.arpa model.zip model.dict corpus b")
    run("apply-transform --to-model=all --key=ann a model.zip ann")
    run("adapt-tools transcribe --rounds=1 ann graph corpus/ann c")
    assert all(Path(out, "wer").read_text().count("%WER 0.00") == 2 for out in "abc")


def mean_loglike(model):
    run(f"adapt-tools force-align --rounds=0 {model} model.dict high out")
    return np.mean([float(row["loglike"]) for row in report().values()])


def test_a_model_is_adapted_to_a_corpus_and_keeps_its_kind(truth):
    tones.write_corpus(Path("high"), 4, 2, warp=1.1)
    tones.write_corpus(Path("more"), 12, 3, warp=1.1)
    model = Path("mono/final.mdl").read_bytes()
    tones.write_archive(Path(), "sat.zip", [("tones/final.alimdl", model), ("tones/README", "hi")])
    run("python -m zipfile -e sat.zip .")
    before = mean_loglike("mono")
    for old, new in (("sat.zip", "new.zip"), ("tones", "folder"), ("mono", "kaldi")):
        run(f"adapt-tools adapt-model {old} model.dict more {new}")
        assert mean_loglike(new) > before + 5
    with zipfile.ZipFile("new.zip") as archive:
        assert archive.read("tones/README") == Path("folder/README").read_bytes() == b"hi"
        assert archive.read("tones/final.mdl") == Path("folder/final.mdl").read_bytes() != model
    fails("adapt-tools adapt-model sat.zip model.dict more model.zip", "model.zip exists")
    fails("adapt-tools adapt-model mono lang more data", "data is not empty")


def test_archives_are_input_like_any_other(truth):
    tones.write_archive(Path(), "model.zip", [("../escaped", "x"), ("tones/../../escaped", "x")])
    Path("tmp").mkdir()
    run(f"TMPDIR=$PWD/tmp {ALIGN}")
    assert not [*Path().rglob("escaped"), *Path("tmp").iterdir()]
    tones.write_archive(Path(), "model.zip", [("tones/lda.mat", bytes(300 << 20))])
    fails(ALIGN, "model.zip claims an absurd size")
    tones.write_archive(Path(), "model.zip", [("tones/lda.mat", "[ 1")])
    fails(ALIGN, "from model.zip/lda.mat")
    tones.write_archive(Path(), "model.zip", frame_shift="soon")
    fails(ALIGN, "model.zip/meta.json, frame_shift")
    os.truncate("model.zip", 999)
    fails(ALIGN, "Cannot read the archive model.zip")


def test_a_model_whose_features_we_lack_needs_them_stored(truth):
    tones.write_archive(Path(), "model.zip", type="fbank")
    fails(ALIGN, "model.zip needs fbank features")
    run(ALIGN.replace("corpus", "data"))
    tones.write_archive(Path(), "model.zip", use_pitch=True)
    fails(ALIGN, "asks for pitch, but the model has room for 0")


@pytest.mark.parametrize(
    ("model", "dictionary", "settings"),
    [
        ("acoustic_g2p_output_model", "english_us_mfa_reduced.dict", "--dither=1"),
        ("mono_model", "test_mixed_format_dictionary.txt", "--dither=0.0001"),
    ],
)
def test_real_archives_are_read_as_their_kaldi_folders(shared, here, model, dictionary, settings):
    mfa = shared / "mfa"
    run(f"adapt-tools force-align {mfa}/{model}.zip {mfa}/{dictionary} {mfa}/corpus out")
    assert len([*Path("out/us").glob("*.TextGrid")]) == 4
    run(
        f"set -e; python -m zipfile -e {mfa}/{model}.zip .; mv {model} kaldi; cd kaldi; rm meta.*\n"
        "[ ! -f lda.mat ] || mv lda.mat final.mat\n"
        "echo --left-context=3 --right-context=3 > splice_opts\n"
        f"printf '%s\\n' --use-energy=false --high-freq=7800 {settings} > mfcc.conf; cd ..\n"
        f"adapt-tools adapt {mfa}/{model}.zip {mfa}/corpus out a\n"
        f"adapt-tools adapt kaldi {mfa}/corpus out b"
    )
    assert abs(load("a/trans.ark")["us"]).sum() > 50
    assert_same_tables("a/feats.ark", "b/feats.ark", 0)
