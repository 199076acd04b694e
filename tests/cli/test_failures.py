"""Bad input, through the programs."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from tests.shell import BIN, fails, load, run
from tests.synthetic import make_model

ESTIMATE = "gmm-est-fmllr --spk2utt=ark:spk2utt final.mdl"


def test_bad_utterances_and_speakers_leave_the_rest_alone(corpus):
    run(f"{ESTIMATE} ark:feats.ark ark:post.ark ark:clean")
    corpus.feats["ann-0"][5, 1] = np.nan
    corpus.feats["ann-1"][0, 0] = -np.inf
    corpus.ali["ann-2"] = corpus.ali["ann-2"][:-1]
    del corpus.ali["ann-3"]
    for number in range(4):
        corpus.feats[f"bob-{number}"][:] = 1.5
    corpus.save()
    log = run(f"{ESTIMATE} ark:feats.ark ark:post.ark ark:trans").stderr
    warnings = [line for line in log.splitlines() if line.startswith("WARNING")]
    expected = [
        "ann-0: its features hold NaN",
        "ann-1",
        "ann-2: its posteriors have the wrong length",
    ]
    expected += [
        "ann-3: it has no posteriors",
        "ann, its count, 0,",
        "bob, its statistics are singular",
    ]
    assert all(phrase in line for phrase, line in zip(expected, warnings, strict=True))
    assert "Done 8 files, 1 with no posts, 3 with other errors." in log
    assert "1 at or below the min-count, 1 with singular statistics" in log
    transforms = load("trans")
    np.testing.assert_array_equal(transforms["ann"], np.eye(6, 7))
    np.testing.assert_array_equal(transforms["bob"][:, :6], np.eye(6))
    np.testing.assert_array_equal(transforms["cy"], load("clean")["cy"])


@pytest.mark.parametrize(
    "command",
    [
        "apply-transform unit.mat ark:feats.ark ark:feats2",
        "adapt-tools compute-loglikes final.mdl ark:feats.ark ark:feats2",
        "adapt-tools adapt . . . out && cp out/feats.ark feats2",
    ],
)
def test_nan_never_reaches_an_output(corpus, command):
    np.savetxt("unit.mat", np.eye(6), header="[", footer="]", comments="")
    corpus.feats["bob-1"][3, 3] = np.nan
    corpus.save()
    assert "Skipping utterance bob-1" in run(command).stderr
    assert set(corpus.feats) - set(load("feats2")) == {"bob-1"}


def test_a_dimension_mismatch(corpus):
    run("acc-stats final.mdl ark:feats.ark ark:post.ark ark:stats")
    make_model(18).to_file("final.mdl")
    np.savetxt("big.mat", np.eye(18, 19), header="[", footer="]", comments="")
    fails(f"{ESTIMATE} ark:feats.ark ark:post.ark ark:t", "ann-0", " 6 ", " 18", "add-deltas")
    fails("est-cmllr final.mdl ark:stats ark:t", "ann-0", " 6 ", " 18")
    fails("transform-feats big.mat ark:feats.ark ark:t", "18 x 19", " 6 ", "add-deltas", status=1)
    fails("compose-transforms big.mat ark:feats.ark ark:t", "19 columns", "600 rows")
    assert not Path("t").exists()


def test_posteriors_from_another_model(corpus):
    run("gmm-post-to-gpost final.mdl ark:feats.ark ark:post.ark ark:gpost")
    make_model(num_phones=3).to_file("small.mdl")
    make_model(seed=5).to_file("other.mdl")
    fails("est-cmllr small.mdl ark:feats.ark ark:post.ark ark:t", "ann-0", "another model")
    fails("weight-silence-post 0 1 small.mdl ark:post.ark ark:t", "ann-0", "another model")
    fails(
        "gmm-est-fmllr-gpost other.mdl ark:feats.ark ark:gpost ark:t", "Gaussians", "another model"
    )
    run("mkdir ali && cp ali.1.gz ali && cp small.mdl ali/final.mdl")
    fails("adapt-tools adapt . . ali out", "another model")


@pytest.mark.parametrize(
    ("tables", "phrases"),
    [
        ("'ark:head -c -9 feats.ark |' ark:post.ark ark:t", ["cy-3", "feats.ark", "truncated"]),
        ("ark:feats.ark ark:ali.ark ark:t", ["ann-0", "ali.ark", "ali-to-post"]),
        ("ark:post.ark ark:feats.ark ark:t", ["ann-0", "expected a matrix"]),
        ("ark:final.mdl ark:post.ark ark:t", ["final.mdl", "without ark:"]),
        ("'ark:cat feats.ark; false |' ark:post.ark ark:t", ["input pipe", "status 1"]),
        ("'ark:no-such-program |' ark:post.ark ark:t", ["command not found"]),
        ("ark:feats.ark ark:post.ark 'ark:| cat > /dev/null; exit 4'", ["output pipe", "status 4"]),
        ("ark:feats.ark ark:post.ark ark:/dev/full", ["/dev/full", "No space left"]),
        ("ark:feats.ark ark:post.ark ark:- > /dev/full", ["standard output", "No space left"]),
        ("ark:feats.ark ark:post.ark ark:missing/t", ["missing/t", "No such file"]),
    ],
)
def test_fatal_errors_leave_no_output(corpus, tables, phrases):
    before = set(corpus.folder.iterdir())
    fails(f"{ESTIMATE} {tables}", *phrases)
    assert set(corpus.folder.iterdir()) == before


def test_a_file_that_cannot_grow(corpus):
    before = set(corpus.folder.iterdir())
    fails("ulimit -f 20; adapt-tools copy-table ark:feats.ark ark,scp:a,b", "Cannot write to a")
    assert set(corpus.folder.iterdir()) == before


@pytest.mark.parametrize(
    "command",
    [
        f"{ESTIMATE} ark:feats.ark ark:/dev/null ark:t",
        "acc-stats final.mdl ark:/dev/null ark:post.ark ark:t",
        "est-cmllr final.mdl ark:/dev/null ark:t",
        "adapt-tools sum-stats ark:t ark:/dev/null",
        "apply-transform ark:/dev/null ark:feats.ark ark:t",
        "compose-transforms ark:feats.ark ark:/dev/null ark:t",
        "ali-to-post ark:/dev/null ark:t",
    ],
)
def test_nothing_processed(corpus, command):
    fails(command, "Nothing was processed", status=1)
    assert not Path("t").exists()


def test_a_failure_travels_down_a_pipeline(corpus):
    first = "ali-to-post 'ark:head -c -9 ali.ark |' ark:-"
    fails(f"set +o pipefail; {first} | {ESTIMATE} ark:feats.ark ark:- ark:t", "failed part-way")


def test_needing_only_the_start_of_a_pipe(corpus):
    Path("spk2utt").write_text("ann ann-0\n")
    source = "'ark,s,cs:adapt-tools copy-table ark:feats.ark ark,t:- |'"
    assert "ERROR" not in run(f"{ESTIMATE} {source} ark:post.ark ark:t").stderr
    assert list(load("t")) == ["ann"]


def test_a_terminated_job_cleans_up(here):
    command = [BIN / "adapt-tools", "copy-table", "ark:-", "ark:out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
        while not any(here.iterdir()) and job.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        job.terminate()
        assert job.wait() == 128 + signal.SIGTERM
    assert not any(here.iterdir())
