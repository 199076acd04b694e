"""The SGMM programs, on a generated model."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import MATRIX, SELECTION, VECTOR
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.models.model import Model
from tests import synthetic
from tests.shell import assert_same_tables, fails, load, run
from tests.synthetic_sgmm import make_model

pytestmark = pytest.mark.usefixtures("sgmm_corpus")

TABLES = "final.mdl ark:feats.ark ark:post.ark"
SPEAKERS = f"--spk2utt=ark:spk2utt {TABLES}"


@pytest.mark.parametrize("kind", ["cmllr", "sva", "spk-vecs"])
def test_statistics_of_any_split_give_the_same(kind):
    classes = "--silence-phones=1"
    run(
        f"set -e; adapt-tools est-{kind} {classes} {SPEAKERS} ark:direct\n"
        f"acc-stats --type={kind} {classes} {TABLES} ark,t:- |\n"
        "adapt-tools sum-stats --utt2spk=ark:utt2spk ark:- ark:- |\n"
        f"adapt-tools est-{kind} final.mdl ark:- ark:summed"
    )
    read = (lambda name: read_map(f"ark:{name}", VECTOR)) if kind == "spk-vecs" else load
    assert_same_tables(read("summed"), read("direct"), 1e-3)


def test_kaldis_stages_in_binary_and_text():
    run(
        "set -e; sgmm2-gselect --full-gmm-nbest=4 --write-likes=ark,t:likes "
        "  final.mdl ark:feats.ark ark,t:gselect\n"
        "adapt-tools copy-model --binary=false final.mdl text.mdl\n"
        f"sgmm2-est-spkvecs --gselect=ark:gselect {SPEAKERS} ark:direct\n"
        f"sgmm2-post-to-gpost --gselect=ark:gselect {TABLES} ark:- |\n"
        "adapt-tools copy-table --type=sgmm-gpost ark:- ark,t:gpost\n"
        "sgmm2-est-spkvecs-gpost --spk2utt=ark:spk2utt text.mdl ark:feats.ark ark:gpost ark:vecs\n"
        f"sgmm2-est-fmllr --spk-vecs=ark:vecs {SPEAKERS} ark:kaldi\n"
        f"est-cmllr --spk-vecs=ark:vecs {SPEAKERS} ark:native\n"
        f"sgmm2-est-fmllr --fmllr-min-count=2401 --input-fmllr=ark:kaldi {SPEAKERS} ark:kept"
    )
    assert read_map("ark:gselect", SELECTION)["ann-0"].shape == (600, 4)
    assert len(Path("likes").read_text().splitlines()) == 12
    assert_same_tables(read_map("ark:vecs", VECTOR), read_map("ark:direct", VECTOR), 1e-4)
    assert_same_tables("kaldi", "native", 0)
    assert_same_tables("kaldi", "kept", 0)


def test_a_speakers_model_scores_as_the_transform_does():
    classes = "--silence-phones=1"
    run(
        f"set -e; est-sva {classes} --sva-prior=10 {SPEAKERS} ark:sva\n"
        f"apply-transform --to-model=sva --key=bob {classes} ark:sva final.mdl bob.mdl\n"
        "adapt-tools compute-loglikes bob.mdl ark:feats.ark ark:own\n"
        f"adapt-tools compute-loglikes {classes} --utt2spk=ark:utt2spk --sva=ark:sva "
        "  final.mdl ark:feats.ark ark:applied"
    )
    exported, applied = load("own"), load("applied")
    np.testing.assert_allclose(exported["bob-1"], applied["bob-1"], atol=1e-3)
    assert abs(exported["ann-1"] - applied["ann-1"]).max() > 1
    fails("apply-transform --to-model=sva ark:sva final.mdl out", "3 records", "--key")
    fails("apply-transform --to-model=sva --key=x ark:sva final.mdl out", "no SVA transform for x")
    fails("apply-transform --to-model=sva --key=bob ark:sva final.mdl out", "--silence-phones")


def test_an_absurd_transform_writes_no_nan(sgmm_corpus):
    sgmm_corpus.feats["ann-0"] *= 1e8
    sgmm_corpus.save()
    write_map("ark:cmllr", MATRIX, {"ann-0": 1e14 * np.eye(4, 5), "ann-1": np.eye(4, 5)})
    log = run("adapt-tools compute-loglikes --cmllr=ark:cmllr final.mdl ark:feats.ark ark:out")
    assert "ann-0: its log-likelihoods overflow" in log.stderr and list(load("out")) == ["ann-1"]


def test_the_wrong_kind_of_model_is_named():
    synthetic.make_model(4).to_file("gmm.mdl")
    tables = "ark:feats.ark ark:post.ark ark:out"
    for program in ("est-sva", "sgmm2-est-fmllr", "sgmm2-est-spkvecs", "sgmm2-post-to-gpost"):
        fails(f"{program} gmm.mdl {tables}", "gmm.mdl is a GMM", "an SGMM")
    fails(f"gmm-est-fmllr final.mdl {tables}", "final.mdl is an SGMM", "a GMM")
    run(f"acc-stats gmm.mdl {tables}")
    fails("est-cmllr final.mdl ark:out ark:trans", "<FullCmllrStats>", "<CmllrStats>")


def test_vectors_and_selections_must_fit(sgmm_corpus):
    write_map("ark:vecs", VECTOR, {"ann": np.zeros(5)})
    fails(f"est-cmllr --spk-vecs=ark:vecs {SPEAKERS} ark:out", "ann", "5 dimensions", "of 2")
    selections = {key: np.zeros((600, 2), np.int32) for key in sgmm_corpus.feats}
    selections["ann-1"] = selections["ann-1"][1:]
    del selections["ann-2"]
    write_map("ark:gselect", SELECTION, selections)
    log = run(f"est-sva --gselect=ark:gselect {SPEAKERS} ark:out").stderr
    assert "ann-1: its Gaussian selection has the wrong length" in log
    assert "ann-2: it has no Gaussian selection" in log and "Done 10 files" in log
    write_map("ark:gselect", SELECTION, {key: value + 6 for key, value in selections.items()})
    fails(f"est-sva --gselect=ark:gselect {SPEAKERS} ark:out", "6 Gaussians", "another model")


def test_kaldis_accumulators_must_fit():
    make_model(size=5).to_file("other.mdl")
    run(
        f"set -e; sgmm2-acc-stats --update-flags=vc {TABLES} some.acc\n"
        f"sgmm2-acc-stats --binary=false --update-flags=a {TABLES} all.acc"
    )
    fails("sgmm2-est final.mdl some.acc out", "some.acc lack", "of M", "--update-flags")
    fails("sgmm2-est final.mdl all.acc out", "of u", "--spk-vecs")
    fails("sgmm2-est other.mdl all.acc out", "6 Gaussians", "other.mdl has 5", "another model")
    fails("sgmm2-sum-accs out all.acc some.acc", "some.acc and in all.acc differ", "<Y>")
    fails("sgmm2-sum-accs --parallel out all.acc 'cat all.acc; false |'", "input pipe", "status 1")
    fails("sgmm2-est-ebw final.mdl all.acc 'head -c 999 all.acc |' out", "head", "truncated")
    fails("sgmm2-est --update-flags=vx final.mdl all.acc out", "--update-flags", "not x")
    fails("sgmm2-est --tau-map-M=500 final.mdl all.acc out", "--tau-map-m is not implemented")
    assert not Path("out").exists()


def test_an_sgmm_grows_and_loses_its_speakers():
    run(
        f"set -e; sgmm2-acc-stats {TABLES} acc\n"
        "sgmm2-est --update-flags=vwct --split-substates=60 --increase-phn-dim=5 "
        "  --increase-spk-dim=3 --write-occs=occs final.mdl acc grown.mdl\n"
        "sgmm2-est --update-flags=S --remove-speaker-space=true final.mdl acc plain.mdl\n"
        "sgmm2-acc-stats plain.mdl ark:feats.ark ark:post.ark plain.acc"
    )
    grown = Model.from_file("grown.mdl").sgmm
    assert (len(grown.vectors), grown.subspace_dim, grown.speaker_dim) == (60, 5, 3)
    assert "plain.mdl has no N" in run("sgmm2-est plain.mdl plain.acc out").stderr
