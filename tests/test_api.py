import doctest
from pathlib import Path

import kaldi_io
import numpy as np
import pytest

import adapt_tools
from tests.shell import load, run


def test_the_public_names_stay():
    released = {"AdaptError", "CmllrResult", "apply_transform", "estimate_cmllr", "load_model"}
    released |= {
        "log_likelihoods",
        "read_alignments",
        "read_matrices",
        "transcribe",
        "TranscribeResult",
    }
    assert released <= set(adapt_tools.__all__)
    assert all(callable(getattr(adapt_tools, name)) for name in adapt_tools.__all__)


def test_the_manuals_example_runs(corpus):
    page = Path(__file__).parents[1] / "docs" / "python.md"
    failures, tried = doctest.testfile(str(page), module_relative=False)
    assert tried and not failures


def test_gives_the_programs_answer_from_kaldi_ios_objects(corpus):
    run("est-cmllr final.mdl ark:feats.ark ark:post.ark ark:trans")
    feats, post = dict(kaldi_io.read_mat_ark("feats.ark")), dict(kaldi_io.read_post_ark("post.ark"))
    model = adapt_tools.load_model(Path("final.mdl"))
    result = adapt_tools.estimate_cmllr(model, [feats["bob-1"]], [post["bob-1"]])
    np.testing.assert_array_equal(result.transform, load("trans")["bob-1"])


@pytest.mark.parametrize(
    ("spoil", "phrase"),
    [
        (lambda x, ids: ([x[:, :2]], [ids]), "add-deltas"),
        (lambda x, ids: ([x[1:]], [ids]), "wrong length"),
        (lambda x, ids: ([x * np.nan], [ids]), "NaN"),
        (lambda x, ids: ([x], [ids + 99]), "another model"),
        (lambda x, ids: ([x], [ids / 2]), "integer transition-id"),
        (lambda x, ids: (x, ids), "must be a non-empty matrix"),
    ],
)
def test_bad_input_raises(corpus, spoil, phrase):
    with pytest.raises(adapt_tools.AdaptError, match=phrase):
        adapt_tools.estimate_cmllr(corpus.model, *spoil(corpus.feats["ann-0"], corpus.ali["ann-0"]))
