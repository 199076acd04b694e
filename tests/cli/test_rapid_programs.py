"""Cluster models and mean adaptation, on a generated corpus."""

from pathlib import Path

import numpy as np
import pytest

from tests import synthetic
from tests.shell import assert_same_tables, fails, load, run

DATA = "ark:feats.ark ark:post.ark"
CLUSTER = "adapt-tools est-clusters {} final.mdl tree ark:mean.acc ark:cmllr.acc jobs.mdl"


@pytest.fixture
def clustered(corpus):
    """Each utterance counts as a training speaker, so the three real ones are the clusters."""
    return run(
        "set -e; adapt-tools build-regression-tree --leaves=3 final.mdl tree\n"
        f"for t in mean cmllr; do acc-stats --type=$t final.mdl {DATA} ark:$t.acc; done\n"
        + CLUSTER.format("--clusters=3 --threshold=500")
    ).stderr


def test_clusters_find_the_speakers_and_weights_find_the_cluster(clustered):
    assert all(f"of {s}-0 {s}-1 {s}-2 {s}-3." in clustered for s in ("ann", "bob", "cy"))
    run(
        f"set -e; est-cat --cat-threshold=1e9 jobs.mdl {DATA} ark:direct\n"
        "adapt-tools copy-model --binary=false jobs.mdl text.mdl\n"
        "est-cat --cat-threshold=1e9 text.mdl ark:mean.acc ark:summed\n"
        f"est-cmllr --penalty=clusters --theta=1e6 --fmllr-min-count=0 "
        f"  jobs.mdl {DATA} ark:prior\n"
        f"est-cmllr --spk2utt=ark:spk2utt final.mdl {DATA} ark:own"
    )
    assert_same_tables("direct", "summed", 1e-4)
    for key, weights in load("direct").items():
        np.testing.assert_allclose(np.sort(weights[0, 1:4]), [0, 0, 1], atol=0.2)
        np.testing.assert_allclose(load("prior")[key], load("own")[key[:-2]], atol=0.1)


@pytest.mark.parametrize(
    ("kind", "options", "tree", "model"),
    [
        ("mllr", "--mllr-threshold=100", "--regression-tree=tree", "final.mdl"),
        ("mllr", "--prior=cwb --num-passes=2", "", "jobs.mdl"),
        ("cat", "--cat-type=cwb", "", "jobs.mdl"),
    ],
)
def test_a_written_model_scores_as_the_table_does(clustered, kind, options, tree, model):
    run(
        f"set -e; adapt-tools est-{kind} {options} {tree} {model} {DATA} ark:table\n"
        f"apply-transform --to-model={kind} --key=bob-1 {tree} ark:table {model} bob.mdl\n"
        "adapt-tools compute-loglikes bob.mdl ark:feats.ark ark:own\n"
        f"adapt-tools compute-loglikes --{kind}=ark:table {tree} {model} ark:feats.ark ark:applied"
    )
    assert Path("bob.mdl").read_bytes().startswith(b"\0B<TransitionModel>")
    exported, applied = load("own"), load("applied")
    np.testing.assert_allclose(exported["bob-1"], applied["bob-1"], atol=1e-3)
    assert applied["ann-1"].max(1).mean() > exported["ann-1"].max(1).mean() + 0.5


def test_parts_of_other_models_are_named(clustered):
    synthetic.make_model(seed=1).to_file("other.mdl")  # It happens to have as many Gaussians.
    synthetic.make_model(num_phones=9).to_file("larger.mdl")
    run("adapt-tools est-mllr jobs.mdl ark:mean.acc ark:mllr")
    for command, *phrases in [
        ("est-mllr --regression-tree=tree other.mdl ark:mean.acc ark:x", "tree of another model"),
        ("est-map larger.mdl x ark:mean.acc", "Gaussians", "another model"),
        ("est-cat final.mdl ark:mean.acc ark:x", "not a cluster model", "est-clusters"),
        ("compute-loglikes --mllr=ark:mllr final.mdl ark:feats.ark ark:x", "--regression-tree"),
        ("compute-loglikes --cat=ark:mllr jobs.mdl ark:feats.ark ark:x", "1 x 10"),
    ]:
        fails(f"adapt-tools {command}", *phrases)
    fails(CLUSTER.format("--clusters=13"), "12 speakers", "Lower --clusters")
