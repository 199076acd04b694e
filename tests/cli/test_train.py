"""train, from recordings of the tone language, whose word times are known."""

import json
import os
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

import adapt_tools
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.models.model import Model
from tests import tones
from tests.shell import BIN, RECIPES, fails, run

SCHEDULE = """\
--type=mono --iterations=6 --realign=2:3:4:5 --minutes=1
--type=tri --iterations=2 # A comment.
--type=lda --iterations=3 --retransform=2 --context=1 --dim=10
--type=sat --iterations=5 --realign=3 --retransform=2
"""
TRAIN = "adapt-tools train --schedule=schedule --num-gauss=60"


@pytest.fixture(scope="module")
def _trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    tones.write_corpus(folder / "corpus", 40, 0)
    truth = tones.write_corpus(folder / "new", 4, 1)
    lines = [f"{word}\t{phones}\n" for word, phones in tones.LEXICON.items()]
    (folder / "words.dict").write_text("".join([*lines, "cab\tc d b\n"]))
    (folder / "schedule").write_text(SCHEDULE)
    done = run(f"cd {folder} && {TRAIN} words.dict corpus model")
    return folder, truth, done.stderr


@pytest.fixture
def truth(_trained, here):
    """Copies the corpus and its model here, and gives the word times of the folder `new`."""
    shutil.copytree(_trained[0], here, dirs_exist_ok=True)
    return _trained[1]


def assert_aligns(truth, model, lexicon):
    run(f"rm -rf out; adapt-tools force-align {model} {lexicon} new out")
    rows = [row for _, row in read_rows("out/words.ctm")]
    wanted = [word for key in sorted(truth) for word in truth[key]]
    assert [row[4] for row in rows] == [word for word, _, _ in wanted]
    times = [(float(row[2]), float(row[2]) + float(row[3])) for row in rows]
    np.testing.assert_allclose(times, [span for _, *span in wanted], atol=0.06)


def files_of(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def test_the_model_needs_no_other_file(truth, _trained):
    assert "WARNING" not in _trained[2] and "40 utterances of 2 speakers; 0 left out" in _trained[2]
    assert not Path("model/work").exists() and "<svg" in Path("model/likelihood.svg").read_text()
    assert len(Model.from_file("model/final.alimdl").gmms.weights) == 60
    assert_aligns(truth, "model", "model")
    assert_aligns(truth, "model", "words.dict")
    run("adapt-tools copy-data corpus data; adapt-tools make-lm model ark:data/text lm.arpa")
    run("adapt-tools transcribe --arpa=lm.arpa --rounds=1 model model new heard")
    assert Path("heard/wer").read_text().splitlines()[-1].startswith("%WER 0.00")


def test_it_learns_the_pronunciations_and_the_pauses(truth):
    rows = [row for _, row in read_rows("model/dict/lexiconp_silprob.txt") if row[0] == "cab"]
    numbers = {" ".join(row[5:]): [*map(float, row[1:3])] for row in rows}
    assert numbers["c a b"][0] == 1 and numbers["c d b"][0] < 0.05
    assert numbers["c a b"][1] > 0.9  # Every word is followed by a pause.


def test_an_archive_has_mfas_numbers_for_its_phones(truth):
    """This dictionary's own order is not MFA's, and it has no phone for unknown words."""
    Path("dict").mkdir()
    shutil.copy("words.dict", "dict/lexicon.txt")
    Path("dict/nonsilence_phones.txt").write_text("d\nb\nc\na\n")
    for name in ("silence_phones", "optional_silence"):
        Path(f"dict/{name}.txt").write_text("PAUSE\n")
    run(f"{TRAIN} dict corpus model.zip; {TRAIN} dict corpus folder")
    with zipfile.ZipFile("model.zip") as archive:
        numbers = json.loads(archive.read("model/meta.json"))["phone_mapping"]
    assert [numbers[name] for name in ("sil", "spn", "a_B", "d_S")] == [1, 6, 11, 26]
    assert not Path("model.zip.work").exists()
    assert_aligns(truth, "model.zip", "model.zip")
    assert_aligns(truth, "model.zip", "words.dict")
    assert_aligns(truth, "folder", "folder")


@pytest.mark.slow
def test_it_takes_a_lang_directory_and_textgrids(truth):
    tones.join_into_textgrid(Path("corpus"), Path("talk/both"))
    run("adapt-tools prepare-lang --position-dependent-phones=false words.dict lang")
    assert "40 utterances of 2 speakers" in run(f"{TRAIN} lang talk other").stderr
    assert_aligns(truth, "other", "lang")
    assert_aligns(truth, "other", "other")


def test_what_does_not_fit_is_left_out_and_listed(truth):
    Path("corpus/ann/00.txt").write_text("Dc, dc, dc; dc dc.")
    Path("corpus/ann/02.txt").write_text("cab " * 200)
    Path("corpus/ann/04.txt").unlink()
    Path("corpus/bob/01.wav").write_text("no audio")
    with Path("corpus/bob/03.txt").open("a") as transcript:
        transcript.write(" zebra")
    with Path("words.dict").open("a") as dictionary:
        dictionary.write("rare\tq a\n")
    result = adapt_tools.train_model("words.dict", "corpus", "m", schedule="schedule", num_gauss=60)
    causes = {
        "ann-00": "fit the speech badly",
        "ann-02": "too short",
        "ann-04": "no transcript",
        "bob-01": "Cannot read audio",
    }
    assert list(result.left_out) == list(causes) and result.num_utterances == 36
    assert all(cause in result.left_out[key] for key, cause in causes.items())
    assert [row[0] for _, row in read_rows("m/left_out.tsv")] == ["utterance", *causes]
    assert result.unknown_words == {"zebra": 1} and result.rare_phones == {"q": 0}


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_model(truth):
    command = [BIN / "adapt-tools", *TRAIN.split()[1:], "words.dict", "corpus", "killed"]
    for sign in ("feats/index.1", "1.mono/3.mdl", "2.tri/ali.final.1", "4.sat/trans.2.1"):
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while not Path("killed/work", sign).exists():
                assert process.poll() is None, sign
                time.sleep(0.001)
            os.kill(process.pid, signal.SIGKILL)
        assert not Path("killed/final.mdl").exists()
    shutil.copytree("killed", "changed")
    assert "Going on" in run(f"{TRAIN} --num-threads=2 words.dict corpus killed").stderr
    assert files_of("killed") == files_of("model")

    Path("corpus/ann/00.txt").unlink()
    log = run(f"{TRAIN} words.dict corpus changed").stderr
    assert "Starting again" in log and "39 utterances" in log


@pytest.mark.slow
def test_jobs_through_a_runner_give_the_same_model_but_for_rounding(truth):
    run(f"{TRAIN} --nj=2 --cmd={RECIPES}/steps/local.sh words.dict corpus jobs")
    assert Path("jobs/tree").read_bytes() == Path("model/tree").read_bytes()
    one, two = (Model.from_file(f"{name}/final.mdl").gmms for name in ("model", "jobs"))
    np.testing.assert_allclose(one.means, two.means, atol=0.05)


def test_an_sgmm_finds_its_gmm(truth):
    Path("schedule").write_text(SCHEDULE + "--type=sgmm --iterations=3 --gaussians=4\n")
    run(f"{TRAIN} words.dict corpus model; adapt-tools copy-data corpus data")
    assert "substates" in run("adapt-tools model-info model/sgmm").stdout
    run("adapt-tools make-lm model ark:data/text lm.arpa")
    run("adapt-tools transcribe --arpa=lm.arpa --rounds=1 model/sgmm model new heard")
    rates = Path("heard/wer").read_text().splitlines()
    assert len(rates) == 5 and rates[-1].startswith("%WER 0.00")  # Three passes are the GMM's.
    fails(f"{TRAIN} words.dict corpus model.zip", "cannot hold an SGMM")


def test_telephone_speech_gets_features_of_its_own_rate(truth):
    for path in Path("corpus").glob("*/*.wav"):
        soundfile.write(path, soundfile.read(path)[0][::2], 8000)
    Path("schedule").write_text(SCHEDULE.splitlines()[0])
    run(f"{TRAIN} words.dict corpus model")
    assert "--sample-frequency=8000" in Path("model/mfcc.conf").read_text()
    assert not [*Path("model").glob("final.mat"), *Path("model").glob("final.alimdl")]


def test_bad_input_is_named_before_any_work(truth):
    fails(f"{TRAIN} words.dict corpus new", "new is not empty")
    Path("mine.zip").write_text("mine")
    fails(f"{TRAIN} words.dict corpus mine.zip", "no model from train")
    Path("other.dict").write_text("chat ʃ a\n")
    fails(f"{TRAIN} other.dict corpus m", "other.dict lacks 200 of 200 words", "language")
    Path("hamming.conf").write_text("--window-type=hamming")
    fails(f"{TRAIN} --mfcc-config=hamming.conf words.dict corpus m.zip", "--window-type")
    fails(f"{TRAIN} --cmd=run.pl words.dict corpus 'my model'", "cannot write logs")
    assert not Path("m").exists() and Path("mine.zip").read_text() == "mine"
    Path("busy").mkdir()
    fails(f"flock busy {TRAIN} words.dict corpus busy", "Another run")
    fails(f"{TRAIN} --cmd=nowhere.pl words.dict corpus m", "Cannot start nowhere.pl")
