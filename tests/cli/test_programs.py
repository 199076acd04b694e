"""Every program at work on synthetic data."""

import re
from pathlib import Path

import numpy as np
import pytest

from adapt_tools import load_model, log_likelihoods, read_matrices
from adapt_tools.cli.catalog import KALDI_NAMES
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS, MATRIX
from adapt_tools.io.kaldi.tables import read_map, write_map
from tests.benchmarks.measure import measure
from tests.shell import BIN, assert_same_tables, fails, load, run

INPUTS = "final.mdl ark:feats.ark ark:post.ark"
BY_SPEAKER = f"--spk2utt=ark:spk2utt {INPUTS}"


def affine(transform, feats):
    return feats @ transform[:, :-1].T + transform[:, -1]


def test_adapt_undoes_the_distortion(corpus):
    del corpus.ali["bob-2"]
    corpus.save()
    run("adapt-tools adapt --silence-weight=1 --num-passes=5 . . . 'out, dir'")
    transforms = dict(read_matrices("scp:out, dir/trans.scp"))
    assert_same_tables(transforms, corpus.true, 0.1)
    expected = {key: affine(transforms[corpus.utt2spk[key]], x) for key, x in corpus.feats.items()}
    assert_same_tables(dict(read_matrices("scp:out, dir/feats.scp")), expected, 1e-4)
    assert Path("out, dir/spk2utt").read_text() == Path("spk2utt").read_text()


def test_adapt_equals_the_pipeline_of_kaldis_recipes(corpus):
    run(
        "ali-to-post ark:ali.ark ark:- | weight-silence-post 0 1 final.mdl ark:- ark:- |"
        "gmm-post-to-gpost final.mdl scp:feats.scp ark:- ark:- |"
        "gmm-est-fmllr-gpost --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark,s,cs:- ark:trans &&"
        "transform-feats --utt2spk=ark:utt2spk ark:trans scp:feats.scp ark:adapted"
    )
    run("adapt-tools adapt --compress . . . out")
    assert_same_tables("out/trans.ark", "trans", 1e-5)
    assert_same_tables("out/feats.ark", "adapted", 0.1)


@pytest.mark.parametrize("classes", ["", "--silence-phones=1:2:3"])
def test_any_split_gives_the_same_transforms(corpus, classes):
    lines = np.random.default_rng(0).permutation(Path("feats.scp").read_text().splitlines(True))
    for job, part in enumerate(np.split(lines, [1, 7])):
        Path(f"feats.{job}").write_text("".join(part))
        run(
            f"acc-stats {classes} --spk2utt=ark:spk2utt "
            f"final.mdl scp:feats.{job} ark:post.ark ark:s{job}"
        )
    run("adapt-tools sum-stats ark,t:- ark:s2 ark:s0 ark:s1 | est-cmllr final.mdl ark:- ark:split")
    run(
        f"acc-stats {classes} {INPUTS} ark:- |"
        "adapt-tools sum-stats --utt2spk=ark:utt2spk ark:- ark:- |"
        "est-cmllr final.mdl ark:- ark:singly"
    )
    run(f"est-cmllr {classes} {BY_SPEAKER} ark:whole")
    assert_same_tables("split", "whole", 1e-5)
    assert_same_tables("singly", "whole", 1e-5)


def test_a_second_pass_equals_estimating_again_and_composing(corpus):
    run(
        f"gmm-est-fmllr {BY_SPEAKER} ark:first && gmm-est-fmllr --spk2utt=ark:spk2utt final.mdl "
        "'ark:apply-transform --utt2spk=ark:utt2spk ark:first ark:feats.ark ark:- |' ark:post.ark "
        "ark:- | compose-transforms --b-is-affine ark:- ark:first ark:composed"
    )
    run(f"est-cmllr --num-passes=2 {BY_SPEAKER} ark:two")
    run(f"acc-stats --cmllr=ark:first {BY_SPEAKER} ark:- | est-cmllr final.mdl ark:- ark:resumed")
    assert_same_tables("two", "composed", 1e-4)
    assert_same_tables("resumed", "composed", 1e-4)


def test_threads_change_nothing(corpus):
    corpus.feats = {key: np.tile(x, (15, 1)) for key, x in corpus.feats.items()}
    corpus.ali = {key: np.tile(ids, 15) for key, ids in corpus.ali.items()}
    corpus.save()
    run(f"est-cmllr {BY_SPEAKER} ark:one && est-cmllr --num-threads=2 {BY_SPEAKER} ark:two")
    assert Path("one").read_bytes() == Path("two").read_bytes()


@pytest.mark.parametrize("passes", [1, 2])
def test_memory_does_not_grow_with_a_speakers_data(corpus, passes):
    peaks = []
    for count in (500, 5000):
        keys = [f"u{number}" for number in range(count)]
        Path("spk2utt").write_text(f"ann {' '.join(keys)}")
        for name in ("feats", "post"):
            Path(f"{name}.scp").write_text("".join(f"{key} {name}.ark:6\n" for key in keys))
        options = [f"--num-passes={passes}", "--spk2utt=ark:spk2utt"]
        command = [
            BIN / "est-cmllr",
            *options,
            "final.mdl",
            "scp:feats.scp",
            "scp:post.scp",
            "ark:t",
        ]
        peaks.append(measure(command).megabytes)
    assert peaks[1] < peaks[0] + 10  # The larger speaker has 108 MB of features and posteriors.


def test_two_classes_go_through_log_likelihoods(corpus):
    run(f"est-cmllr --silence-phones=1:2:3 {BY_SPEAKER} ark:trans")
    score = "adapt-tools compute-loglikes --utt2spk=ark:utt2spk --cmllr=ark:trans"
    run(f"{score} --silence-phones=1:2:3 final.mdl ark:feats.ark ark:loglikes")
    speech, silence = (
        log_likelihoods(corpus.model, affine(w, corpus.feats["cy-0"]))
        + np.linalg.slogdet(w[:, :-1])[1]
        for w in np.split(load("trans")["cy"], 2)
    )
    expected = np.hstack([silence[:, :9], speech[:, 9:]])
    np.testing.assert_allclose(load("loglikes")["cy-0"], expected, atol=1e-3)
    fails(f"{score} final.mdl ark:feats.ark ark:x", "two regression classes", "--silence-phones")
    fails(
        "apply-transform --utt2spk=ark:utt2spk ark:trans ark:feats.ark ark:x",
        "compute-loglikes",
        status=1,
    )


@pytest.mark.parametrize("first_affine", [False, True])
@pytest.mark.parametrize("second_affine", [False, True])
def test_composing_equals_applying_in_turn(corpus, first_affine, second_affine):
    rng = np.random.default_rng(0)
    np.savetxt("b.mat", rng.normal(size=(4, 6 + first_affine)), header="[", footer="]", comments="")
    np.savetxt(
        "a.mat", rng.normal(size=(3, 4 + second_affine)), header="[", footer="]", comments=""
    )
    run("transform-feats b.mat ark:feats.ark ark:- | transform-feats a.mat ark:- ark:in_turn")
    run(f"compose-transforms --b-is-affine={first_affine} a.mat b.mat ab.mat")
    assert "[pseudo-]logdet" in run("transform-feats ab.mat ark:feats.ark ark:at_once").stderr
    assert_same_tables("at_once", "in_turn", 1e-4)


def test_composing_utterances_with_their_speakers(corpus):
    write_map("ark:a", MATRIX, {"bob-1": 2 * np.eye(6), "stranger": np.eye(6)})
    write_map("ark:b", MATRIX, corpus.true)
    assert "stranger" in run("compose-transforms --utt2spk=ark:utt2spk ark:a ark:b ark:ab").stderr
    assert_same_tables("ab", {"bob-1": 2 * corpus.true["bob"]}, 1e-6)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("0.5", "u [ 1 0.25 7 0.5 ] [ 1 0.5 ] [ ]"),
        ("0", "u [ 7 0.5 ] [ ] [ ]"),
        ("--distribute 0", "u [ 1 0.25 7 0.25 ] [ ] [ ]"),
    ],
)
def test_weight_silence_post(corpus, arguments, expected):
    source = "echo 'u [ 1 0.5 7 0.5 ] [ 1 1 ] [ ]'"
    done = run(f"{source} | weight-silence-post {arguments} 1 final.mdl ark:- ark,t:-")
    assert done.stdout.strip() == expected


def test_random_pruning_keeps_the_total(corpus):
    run(f"gmm-post-to-gpost --rand-prune=0.3 {INPUTS} ark:gpost")
    weights = np.concatenate(
        [p.weights for p in read_map("ark:gpost", GAUSSIAN_POSTERIORS).values()]
    )
    assert weights[weights > 0].min() == np.float32(0.3)
    assert weights.sum() == pytest.approx(12 * 600, rel=0.01)


def test_copying(corpus):
    run("adapt-tools copy-model --binary=false final.mdl - | adapt-tools copy-model - copy.mdl")
    np.testing.assert_array_equal(
        load_model("copy.mdl").gmms.natural_params, corpus.model.gmms.natural_params
    )
    run("adapt-tools copy-table --type=cm2 scp:feats.scp ark:small")
    assert_same_tables("small", corpus.feats, 1e-3)
    assert Path("small").stat().st_size < 0.51 * Path("feats.ark").stat().st_size


def test_kaldi_bin_holds_kaldis_names_alone():
    folder = Path(run("adapt-tools kaldi-bin").stdout.strip())
    names = set(KALDI_NAMES)
    assert {path.name for path in folder.iterdir()} == names | {"fstproject"}
    listed = run("adapt-tools kaldi-bin --list").stdout.splitlines()
    assert {line.split()[0] for line in listed} == names
    assert not any((BIN / name).exists() for name in names)


def test_options_follow_kaldi(corpus):
    Path("a.conf").write_bytes(
        b"# settings\r\n--fmllr_update_type=diag  # why\r\n--fmllr-min-count=1e9\r\n"
    )
    log = run(f"gmm-est-fmllr --fmllr-min-count=5 --config=a.conf --spk2utt= {INPUTS} ark:t").stderr
    assert log.startswith("gmm-est-fmllr --fmllr-min-count=5 ")
    assert np.count_nonzero(load("t")["ann-0"]) == 12
    quiet = run(f"gmm-est-fmllr --print-args=false {INPUTS} ark:t")
    assert not quiet.stdout and re.fullmatch(r"(LOG \(gmm-est-fmllr\) .*\n)+", quiet.stderr)
    assert "Usage: ali-to-post" in run("ali-to-post", status=1).stderr
    fails("est-cmllr --spk2ut=x", "Did you mean --spk2utt?")
    fails("est-cmllr --spk2utt x", "--spk2utt=VALUE")
    fails("est-cmllr --fmllr-min-count=nan", "finite")
    fails("est-cmllr --fmllr-update-type=x", "'full'")
    fails("est-cmllr a b c --verbose=1", "Options come before", status=1)
    fails("adapt-tools sum-stat", "Did you mean sum-stats?", status=1)


def test_the_toolkit_finds_its_recipes(here):
    assert Path(run("adapt-tools recipe").stdout.strip(), "../conf/slurm.conf").exists()
    assert "CMU AN4" in run("adapt-tools recipe an4 --nj 2 --help").stdout
    assert "an4, babel" in run("adapt-tools recipe an5", 255).stderr
