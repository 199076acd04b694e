"""Language spaces through the programs, with speakers in place of languages."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree
from tests import synthetic, synthetic_space
from tests.shell import STEPS, assert_same_tables, fails, load, run

DATA = "ark:feats.ark ark:post.ark"
BY_SPEAKER = "--spk2utt=ark:spk2utt"


@pytest.fixture
def space(here):
    """final.mdl is the planted space, and ann, bob and cy are its three clusters."""
    model, points = synthetic_space.make_model(), list(synthetic_space.POINTS.values())
    corpus, rng = synthetic.Corpus(here, model=model), np.random.default_rng(0)
    for index, key in enumerate(corpus.feats):
        corpus.feats[key], post = synthetic_space.sample(model, points[index // 4], 600, rng)
        corpus.ali[key] = post.ids
    corpus.save()
    synthetic_space.write_lang(here / "lang", model)
    return corpus


def test_est_cat_finds_each_speakers_cluster(space):
    run(
        f"set -e; est-cat {BY_SPEAKER} --num-passes=4 final.mdl {DATA} ark:four\n"
        f"est-cat {BY_SPEAKER} final.mdl {DATA} ark:one\n"
        f"acc-stats --type=mean final.mdl {DATA} ark:- |"
        "  adapt-tools sum-stats --utt2spk=ark:utt2spk ark:- ark:- |"
        "  est-cat final.mdl ark:- ark:summed"
    )
    assert_same_tables("one", "summed", 1e-5)
    assert_same_tables("four", dict(zip(load("four"), synthetic_space.POINTS.values())), 0.08)


def test_an_exported_model_has_the_likelihoods_of_the_space(space):
    classes = "--regression-tree=classes"
    run(
        "set -e; adapt-tools build-regression-tree --leaves=2 final.mdl classes\n"
        f"est-cat {classes} {BY_SPEAKER} final.mdl {DATA} ark:weights\n"
        f"apply-transform --to-model=cat {classes} --key=bob ark:weights final.mdl bob.mdl\n"
        "adapt-tools compute-loglikes bob.mdl ark:feats.ark ark:own\n"
        f"adapt-tools compute-loglikes {classes} --cat=ark:weights --utt2spk=ark:utt2spk "
        "  final.mdl ark:feats.ark ark:applied"
    )
    exported, point = load("own")["bob-0"], load("weights")["bob"]
    np.testing.assert_allclose(exported, load("applied")["bob-0"], atol=1e-4)
    model, tree = Model.from_file("final.mdl").with_tree("classes"), Tree.from_file("bob.mdl.tree")
    gmms, frame = model.gmms, space.feats["bob-0"][0]
    assert point.shape == (2, 4) and Path("bob.mdl").read_bytes()[:9] == b"\0B<Transi"
    for context in itertools.product(range(9), (1, 6), range(9), range(3)):
        rows = gmms.gaussians_of(np.array([model.space.tree.pdf(context)]))
        offsets = [
            synthetic_space.offset(model, point[c], context)
            for c in model.regression_tree.leaves[rows]
        ]
        scores = norm.logpdf(frame, gmms.means[rows] + offsets, gmms.variances[rows] ** 0.5).sum(1)
        expected = logsumexp(scores, b=gmms.weights[rows])
        assert exported[0, tree.pdf(context)] == pytest.approx(expected, rel=1e-5, abs=1e-3)
    if shutil.which("gmm-info"):
        assert f"pdfs {tree.num_pdfs}\n" in run("gmm-info bob.mdl").stdout
        assert f"pdfs {tree.num_pdfs}\n" in run("tree-info bob.mdl.tree").stdout


def test_a_new_cluster_leaves_the_rest_fixed(space):
    Path("new").write_text("ann own\n")
    run(
        f"set -e; est-cat {BY_SPEAKER} final.mdl {DATA} ark:weights\n"
        "adapt-tools init-space --cat=ark:weights final.mdl ark:new 0.mdl ark:0.weights\n"
        "adapt-tools acc-train-stats --type=space --labels=post --cat=ark:0.weights "
        f"  --spk2utt='ark:grep ann spk2utt |' 0.mdl {DATA} ark:acc\n"
        "adapt-tools est-space --only=own --build-trees=lang --min-gain=5 0.mdl ark:0.weights "
        "  1.mdl ark:1.weights ark:acc"
    )
    old, new = Model.from_file("final.mdl"), Model.from_file("1.mdl")
    assert new.space.names == ("a", "b", "c", "own") and new.space.means[7:].any()
    np.testing.assert_array_equal(new.space.means[:7], old.space.means)
    np.testing.assert_array_equal(new.gmms.natural_params, old.gmms.natural_params)
    np.testing.assert_array_equal(new.transitions.log_probs, old.transitions.log_probs)
    assert load("1.weights")["bob"].tolist() == [[*load("weights")["bob"][0], 0]]


def test_what_does_not_fit_a_space_is_named(space):
    write_map("ark:wide", MATRIX, {key: np.tile(x, 3) for key, x in space.feats.items()})
    write_map("ark:short", MATRIX, {"ann": np.ones((1, 3))})
    space.model._replace(space=None).to_file("plain.mdl")
    acc = f"adapt-tools acc-train-stats --type=space --labels=post {BY_SPEAKER}"
    fails("est-cat final.mdl ark:wide ark:post.ark ark:x", "12 dimensions", "expects 4")
    fails(f"est-cmllr final.mdl {DATA} ark:x", "language space", "--to-model=cat")
    fails(f"{acc} --cat=ark:short final.mdl {DATA} ark:x", "point of ann", "1 x 4")
    fails(f"{acc} --cat=ark:/dev/null final.mdl {DATA} ark:x", "no point for ann")
    fails(f"{acc} --cat=ark:short plain.mdl {DATA} ark:x", "not a language space", "init-space")
    gaps = "'ark:weight-silence-post 0 1 plain.mdl ark:post.ark ark:- |'"
    fails(f"est-cat final.mdl ark:feats.ark {gaps} ark:x", "every frame", status=1)


@pytest.mark.slow
def test_training_does_not_depend_on_the_jobs_and_the_export_decodes(toy):
    Path("settings").write_text("--min-gain=10\n")
    Path("train/utt2lang").write_text(
        "".join(f"{line[:6]} l{int(line[2]) % 2}\n" for line in Path("train/text").open())
    )
    run(
        STEPS + "o='--cycles 1 --updates 2 --settings settings train lang tri'\n"
        "train_space.sh --nj 1 $o one; train_space.sh --nj 3 $o three\n"
        "export_point.sh l0 lang one l0; make_graph.sh lang l0 g; decode.sh g l0 test out"
    )
    one, three = (Model.from_file(f"{name}/final.mdl").space for name in ("one", "three"))
    assert one.trees == three.trees and one.trees[0].num_pdfs > 8
    np.testing.assert_allclose(one.means, three.means, atol=1e-4)
    assert float(run("adapt-tools score ark:test/text ark:out/hyp").stdout.split()[1]) < 15
    # The pdfs that are kept for the lexicon give its sentences the likelihoods of all of them.
    align = "adapt-tools align lang {0}.tree {0} ark:test/feats.ark ark:test/text ark:/dev/null"
    run("apply-transform --to-model=cat --key=l0 ark:one/weights one/final.mdl all")
    run("cp l0/final.mdl kept; cp l0/tree kept.tree")
    whole, kept = (run(align.format(name)).stderr.splitlines()[1] for name in ("all", "kept"))
    assert "log-likelihood" in whole and whole == kept
    assert Tree.from_file("kept.tree").num_pdfs < Tree.from_file("all.tree").num_pdfs
