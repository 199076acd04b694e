"""Our programs on real speech, against what Kaldi wrote for the same commands."""

import re
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS, POSTERIORS
from adapt_tools.io.kaldi.tables import read_map
from tests.shell import assert_same_tables, load, run

SUMMARY = re.compile(r"(Overall .* is|For speaker \S+, .* is) (\S+?),? over (\S+) frames\.$", re.M)


def test_the_reference_commands(an4):
    Path("out").mkdir()
    run("adapt-tools copy-table ark:feats.ark ark,scp:copy.ark,copy.scp")
    commands = Path("commands.txt").read_text().replace("expected/", "out/")
    commands = re.sub(r"'ark:subset-feats --n=(\d)[^']*'", r"'scp:head -n \1 copy.scp |'", commands)
    log = run(
        "set -e\n" + commands.replace("gmm-compute-likes", "adapt-tools compute-loglikes")
    ).stderr
    names = {path.name for path in Path("expected").iterdir()} - {"log.txt"}
    assert {path.name for path in Path("out").iterdir()} == names
    for name in names:
        assert_same_tables(f"out/{name}", f"expected/{name}", 1e-3)

    theirs = SUMMARY.findall(Path("expected/log.txt").read_text())
    for ours, expected in zip(SUMMARY.findall(log), theirs, strict=True):
        assert ours[0] == expected[0]
        np.testing.assert_allclose(np.float64(ours[1:]), np.float64(expected[1:]), rtol=1e-4)


def test_weighting_and_gaussian_posteriors(an4):
    run("weight-silence-post 0.01 $(cat silence.csl) final.alimdl ark:lattice.post ark:post")
    np.testing.assert_equal(
        read_map("ark:post", POSTERIORS), read_map("ark:weighted.post", POSTERIORS)
    )
    run("gmm-post-to-gpost final.alimdl ark:feats.ark ark:post ark:gpost")
    ours = read_map("ark:gpost", GAUSSIAN_POSTERIORS)
    for key, theirs in read_map("ark:gunzip -c weighted.gpost.gz |", GAUSSIAN_POSTERIORS).items():
        # Within a frame, Kaldi's order is that of a hash table.
        order = np.lexsort((theirs.ids.repeat(theirs.sizes), theirs.frames.repeat(theirs.sizes)))
        np.testing.assert_allclose(ours[key].weights, theirs.weights[order], atol=1e-4)


def test_an_alignment_model_equals_the_gpost_route(an4):
    run(
        "est-cmllr --alignment-model=final.alimdl --spk2utt=ark:spk2utt "
        "final.mdl ark:feats.ark ark:weighted.post ark:trans"
    )
    assert_same_tables("trans", "expected/gpost.trans", 1e-3)


def test_adapt_with_deltas(shared, here):
    model = shared / "kaldi/libri_tri"
    run(f"adapt-tools adapt --silence-weight=1 {model} {shared}/corpora/libri/train {model} out")
    assert_same_tables("out/trans.ark", model / "expected/train.trans", 1e-3)
    Path("out/feats.ark").unlink()


@pytest.mark.parametrize("missing", [["feats.ark"], ["feats.ark", "cmvn.ark", "silence.csl"]])
def test_adapt_with_lda(an4, missing):
    run(
        "ali-to-post ark:ali.ark ark:- |"
        "weight-silence-post 0 $(cat silence.csl) final.mdl ark:- ark:- |"
        "gmm-post-to-gpost final.alimdl ark:feats.ark ark:- ark:- |"
        "gmm-est-fmllr-gpost --spk2utt=ark:spk2utt final.mdl ark:feats.ark ark,s,cs:- ark:trans &&"
        "transform-feats --utt2spk=ark:utt2spk ark:trans ark:feats.ark ark:adapted"
    )
    for name in missing:
        Path(name).unlink()
    run("adapt-tools adapt . . . out")
    # The reference features were compressed after final.mat, which moves them a little.
    ours, theirs = (np.vstack(list(load(name).values())) for name in ("out/feats.ark", "adapted"))
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.02
