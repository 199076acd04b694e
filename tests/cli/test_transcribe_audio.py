"""transcribe from recordings: folders, feature options, and audio that cannot be used."""

import json
import shutil
from pathlib import Path

import numpy as np
import pysubs2
import pytest
import soundfile
from scipy.signal import resample_poly

import adapt_tools
from adapt_tools.io.kaldi.codecs import TOKEN, TOKENS
from adapt_tools.io.kaldi.tables import read_map
from tests import toy_language
from tests.cli.aligned import tiers
from tests.shell import RECIPES, fails, load, run

TRANSCRIBE = "adapt-tools transcribe {} model graph {} out"
RATE, PITCHES = 8000, {"SIL": 0, "a": 400, "b": 900, "c": 1600, "d": 2600}
OPTIONS = "--sample-frequency=8000\n--use-energy=false\n--num-ceps=6 # Few, to train quickly.\n"


def whistle(words, rng):
    """The toy language as audio, with a rising tone for each phone."""
    phones = ["SIL", *(p for word in words for p in toy_language.LEXICON[word].split()), "SIL"]
    pitches = np.concatenate(
        [PITCHES[p] * np.linspace(1, 1.2, rng.integers(700, 1100)) for p in phones]
    )
    tone = 0.2 * np.sin(2 * np.pi * np.cumsum(pitches) / RATE) * (pitches > 0)
    return tone + rng.normal(0, 0.01, len(tone))


def record(path, rng, rate=RATE):
    words = rng.choice(["ab", "cab", "dc", "bad"], 4).tolist()
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, resample_poly(whistle(words, rng), rate, RATE), rate)
    return words


@pytest.fixture(scope="module")
def _trained(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("whistles"), np.random.default_rng(0)
    toy_language.write_corpus(folder)
    text = {f"t-{n:02}": record(folder / "audio" / f"t-{n:02}.wav", rng) for n in range(60)}
    (folder / "audio/text").write_text("".join(f"{k} {' '.join(v)}\n" for k, v in text.items()))
    (folder / "audio/wav.scp").write_text("".join(f"{key} audio/{key}.wav\n" for key in text))
    (folder / "audio/utt2spk").write_text("".join(f"{key} t\n" for key in text))
    (folder / "options").write_text(OPTIONS)
    run(
        f"set -e; cd {folder}; PATH=$PATH:{RECIPES}/steps\n"
        "import_data.sh --mfcc options audio data; prepare_lang.sh dict data lang\n"
        "train_gmm.sh --type mono --gaussians 50 --iterations 6 --realign '2 3 4 5' "
        "  data lang model\n"
        "make_graph.sh lang model graph"
    )
    return folder


@pytest.fixture
def said(_trained, here):
    """A model, its graph and a folder of recordings. It gives their words, by key."""
    for name in ("model", "graph", "lang"):
        shutil.copytree(_trained / name, name)
    rng = np.random.default_rng(1)
    files = {
        "ann-one": ("ann/one.wav", RATE),
        "ann-day_2-it's_$(two)": ("ann/day 2/it's $(two).FLAC", 44100),
        "bob-one": ("bob/one.wav", 16000),
        "cy": ("cy.wav", RATE),
    }
    return {key: record(Path("talks", name), rng, rate) for key, (name, rate) in files.items()}


def test_a_plain_folder_with_the_models_own_options(said):
    assert Path("model/mfcc.conf").read_text() == OPTIONS
    Path("talks/ann/one.txt").write_bytes(b"\xef\xbb\xbf" + "\r\n".join(said["ann-one"]).encode())
    Path("talks/cy.lab").write_text(" ".join(said["cy"][1:]))
    Path("talks/bob/._one.wav").write_bytes(b"what macOS leaves")
    log = run(TRANSCRIBE.format("", "talks")).stderr
    assert read_map("ark:out/text", TOKENS) == said
    assert sorted(read_map("ark:out/utt2spk", TOKEN).values()) == ["ann", "ann", "bob", "cy"]
    assert "options in model/mfcc.conf" in log and "Resampling audio of 44100 Hz" in log
    assert "[ 1 / 7, 1 ins, 0 del, 0 sub ] pass 5" in log and "Skipping" not in log

    run("adapt-tools adapt --lang=lang --fmllr-min-count=0 model talks fmllr")
    assert len(load("fmllr/feats.ark")) == 4 and len(read_map("ark:fmllr/text", TOKENS)) == 2
    run(TRANSCRIBE.format("", "talks/cy.wav"))
    assert read_map("ark:out/text", TOKENS) == {"cy": said["cy"]}
    fails("adapt-tools transcribe model graph talks talks", "mixed with the input")
    shutil.copy("talks/cy.wav", "talks/ann-one.wav")
    fails(TRANSCRIBE.format("", "talks"), "talks/ann/one.wav", "talks/ann-one.wav", "Rename")


def test_a_wav_scp_alone_and_with_segments(said):
    first, second = (soundfile.read(f"talks/{name}.wav")[0] for name in ("cy", "ann/one"))
    soundfile.write("both.wav", np.concatenate([first, second]), RATE)
    run("mkdir data && echo 'both cat both.wav |' > data/wav.scp")
    assert "no utt2spk" in run(TRANSCRIBE.format("", "data")).stderr
    # "dc ab" sounds the same as "d cab", so a word may be wrong, but then it must be in doubt.
    rows = np.loadtxt("out/ctm", str)
    wrong = rows[:, 4] != said["cy"] + said["ann-one"]
    assert wrong.sum() <= 1 and (rows[wrong, 5].astype(float) < 0.6).all()
    assert read_map("ark:out/text", TOKENS) == {"both": rows[:, 4].tolist()}
    Path("data/segments").write_text(
        f"x both {len(first) / RATE} -1\ny both 0 {len(first) / RATE}\n"
    )
    run(TRANSCRIBE.format("", "data"))
    assert read_map("ark:out/text", TOKENS) == {"x": said["ann-one"], "y": said["cy"]}


@pytest.mark.slow
def test_the_options_come_from_the_flag_the_model_or_its_recipe(said):
    run("mkdir -p egs/conf egs/exp/a/b && mv model/mfcc.conf options && cp -r model egs/exp/a/b/m")
    fails(TRANSCRIBE.format("", "talks"), "Give --mfcc-config")
    assert "options in options" in run(TRANSCRIBE.format("--mfcc-config=options", "talks")).stderr
    run("cp options egs/conf/mfcc.conf")
    assert (
        "egs/conf/mfcc.conf" in run("adapt-tools transcribe egs/exp/a/b/m graph talks out").stderr
    )
    assert read_map("ark:out/text", TOKENS) == said

    Path("wrong").write_text(OPTIONS + "--htk-compat\n")
    assert "hardly fits" in run(TRANSCRIBE.format("--mfcc-config=wrong", "talks")).stderr
    Path("wrong").write_text("--vtln-warp=0.9\n")
    fails(TRANSCRIBE.format("--mfcc-config=wrong", "talks"), "wrong has '--vtln-warp=0.9'")


def test_bad_recordings_are_named_and_the_others_finish(said):
    soundfile.write("talks/ann/zeros.wav", np.zeros(RATE), RATE)
    soundfile.write("talks/ann/none.wav", np.zeros(0), RATE)
    soundfile.write("talks/ann/slow.wav", np.linspace(0, 1, RATE), 4000)
    Path("talks/empty.wav").touch()
    Path("talks/bob/junk.wav").write_text("This is not audio at all.")
    Path("talks/bob/phone.m4a").touch()
    log = run(TRANSCRIBE.format("", "talks")).stderr
    for phrase in (
        "ann-zeros: its audio is silent",
        "none.wav holds no samples",
        "ann-slow: its sample rate is 4000 Hz",
        "empty.wav: it is empty",
        "Speaker empty has no usable utterance",
        "junk.wav: format not recognised",
        "phone.m4a: it is empty",
    ):
        assert phrase in log
    assert read_map("ark:out/text", TOKENS) == said


def test_python_takes_waveforms_and_files(said):
    samples, _ = soundfile.read("talks/cy.wav")
    speech = {
        "floats": samples,
        "ints": (samples * 32768).astype(np.int16),
        "file": "talks/bob/one.wav",
    }
    result = adapt_tools.transcribe(
        "model", "graph", speech, sample_rate=RATE, utt2spk={k: k for k in speech}
    )
    assert [words.split() for words in result.text.values()] == [
        said[k] for k in ("cy", "cy", "bob-one")
    ]
    with pytest.raises(adapt_tools.AdaptError, match="from -1 to 1"):
        adapt_tools.transcribe("model", "graph", {"loud": samples * 32768}, sample_rate=RATE)


def test_each_recording_gets_the_files_that_are_asked_for(said):
    run(TRANSCRIBE.format("--formats=json,vtt,textgrid", "talks"))
    words = json.loads(Path("out/ann/one.json").read_text())["words"]
    rows = [x.split() for x in Path("out/ctm").read_text().splitlines() if x.startswith("ann-one")]
    assert [(x["word"], x["start"]) for x in words] == [(row[4], float(row[2])) for row in rows]
    assert [cue.text for cue in pysubs2.load("out/cy.vtt")] == [" ".join(said["cy"])]
    assert [word for word, *_ in tiers("out/bob/one.TextGrid")["words"]] == said["bob-one"]
    Path("out/cy.vtt").write_text("corrected")
    fails(TRANSCRIBE.format("--formats=vtt", "talks"), "out/cy.vtt", "edited")
