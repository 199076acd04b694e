"""--folds, MAP by speaker, and the models that they give."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import MATRIX, VECTOR
from adapt_tools.io.kaldi.tables import read_map, write_map
from tests import synthetic
from tests.shell import assert_same_tables, fails, load, run

DATA = "final.mdl ark,s,cs:feats.ark ark,s,cs:post.ark"
BY_SPEAKER = "--spk2utt=ark:spk2utt"
LOGLIKES = "adapt-tools compute-loglikes {} ark:feats.ark ark:{}"


def assert_folds_are_the_others(program, codec=MATRIX):
    Path("others").write_text("bob bob-0 bob-2\n")
    run(f"adapt-tools {program} --spk2utt=ark:others {DATA} ark:direct")
    log = run(f"adapt-tools {program} --folds=2 {BY_SPEAKER} {DATA} ark:folds").stderr
    run(f"adapt-tools {program} --folds=2 --num-threads=3 {BY_SPEAKER} {DATA} ark:threads")
    folds, direct = read_map("ark:folds", codec), read_map("ark:direct", codec)["bob"]
    assert len(folds) == 12 and "bob without fold 2" in log
    for key in ("bob-1", "bob-3"):
        np.testing.assert_allclose(folds[key], direct, atol=1e-3)
    assert Path("threads").read_bytes() == Path("folds").read_bytes()


@pytest.mark.parametrize(
    "program", ["est-cmllr --num-passes=2", "est-mllr --tree-prior=100", "est-map"]
)
def test_a_gmms_estimators_cross_validate(corpus, program):
    assert_folds_are_the_others(program)


@pytest.mark.parametrize("program", ["est-sva", "est-spk-vecs", "est-map"])
def test_an_sgmms_estimators_cross_validate(sgmm_corpus, program):
    assert_folds_are_the_others(program, VECTOR if "vecs" in program else MATRIX)


def test_tables_by_speaker_and_by_fold_combine(corpus):
    known = "--cmllr=ark:cmllr --regression-tree=tree"
    del corpus.ali["ann-1"]
    corpus.save()
    run(
        "set -e; adapt-tools build-regression-tree --leaves=3 final.mdl tree\n"
        f"est-cmllr {BY_SPEAKER} --fmllr-update-type=diag {DATA} ark:cmllr\n"
        f"adapt-tools est-mllr {BY_SPEAKER} --folds=4 --tree-prior=300 {known} {DATA} ark:mllr\n"
        f"adapt-tools est-map {BY_SPEAKER} --folds=4 {known} --mllr=ark:mllr {DATA} ark:map"
    )
    # The same for one utterance by hand, from its fold's MLLR and the other utterances.
    write_map("ark:one", MATRIX, {"bob": load("mllr")["bob-1"]})
    Path("others").write_text("bob bob-0 bob-2 bob-3\n")
    run(f"adapt-tools est-map --spk2utt=ark:others {known} --mllr=ark:one {DATA} ark:two")
    for name, mllr, offsets in (("folds", "mllr", "map"), ("by_hand", "one", "two")):
        tables = f"--utt2spk=ark:utt2spk {known} --mllr=ark:{mllr} --map=ark:{offsets}"
        run(LOGLIKES.format(f"{tables} final.mdl", name))
    assert len(load("folds")) == 12
    np.testing.assert_allclose(load("folds")["bob-1"], load("by_hand")["bob-1"], rtol=1e-4)
    command = f"adapt-tools est-map {BY_SPEAKER} --folds=2 {known} --mllr=ark:mllr {DATA} ark:map"
    fails(command, "ann-0 and ann-2", "same --folds")


def test_a_speaker_with_one_utterance_stays_unadapted(corpus):
    Path("spk2utt").write_text("ann ann-0\n")
    log = run(f"est-cmllr --folds=5 {BY_SPEAKER} {DATA} ark:out").stderr
    assert "ann without fold 1, its count, 0," in log
    np.testing.assert_array_equal(load("out")["ann-0"], np.eye(6, 7))


@pytest.mark.parametrize(("kind", "first"), [("corpus", "mllr"), ("sgmm_corpus", "spk-vecs")])
def test_map_from_statistics_and_as_a_model(request, kind, first):
    request.getfixturevalue(kind)
    known = f"--{first}=ark:first"
    run(
        f"set -e; adapt-tools est-{first} {BY_SPEAKER} {DATA} ark:first\n"
        f"adapt-tools est-map {BY_SPEAKER} {known} {DATA} ark:map\n"
        f"acc-stats --type=map {BY_SPEAKER} {known} {DATA} ark:stats\n"
        f"adapt-tools est-map {known * (first == 'mllr')} final.mdl ark:stats ark:summed\n"
        f"apply-transform --to-model=map --key=bob {known} ark:map final.mdl bob.mdl\n"
        + LOGLIKES.format(f"--utt2spk=ark:utt2spk {known} --map=ark:map final.mdl", "tables\n")
        + LOGLIKES.format("bob.mdl", "model")
    )
    assert_same_tables("map", "summed", 1e-5)
    np.testing.assert_allclose(
        load("model")["bob-1"], load("tables")["bob-1"], rtol=1e-4, atol=2e-3
    )


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        (f"est-cmllr --folds=2 {DATA} ark:out", "needs --spk2utt"),
        (f"est-cmllr --folds=1 {BY_SPEAKER} {DATA} ark:out", "at least 2"),
        ("est-cmllr --folds=2 final.mdl ark:stats ark:out", "--folds needs features"),
        (f"est-mllr --tree-prior=9 --discount=0.5 {DATA} ark:out", "does not go with"),
        (f"est-mllr --map=ark:map {DATA} ark:out", "applied last"),
        (f"est-map --map-update=x {DATA} ark:out", "letters mvw"),
        ("est-map --map-update=v final.mdl out.mdl ark:stats", "only option"),
    ],
)
def test_options_that_do_not_go_together(corpus, command, phrase):
    fails(f"adapt-tools {command}", phrase)


def test_offsets_must_fit_the_model(corpus):
    run(f"adapt-tools est-map {DATA} ark:map")
    synthetic.make_model(num_phones=9).to_file("other.mdl")
    fails(LOGLIKES.format("--map=ark:map other.mdl", "out"), "ann-0", "does not fit")
    write_map("ark:wild", MATRIX, {"ann-0": load("map")["ann-0"] + np.eye(1, 14, 13) * 99})
    fails(LOGLIKES.format("--map=ark:wild final.mdl", "out"), "ann-0", "invalid weight or variance")
