from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize

from adapt_tools import AdaptError, estimate_cmllr, log_likelihoods
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import stats_codec
from adapt_tools.io.kaldi.tables import read_map
from tests.synthetic import SILENCE, distort, make_model, random_transform, sample

DIM = 6
MODEL = make_model(DIM)
IDENTITY = np.eye(DIM, DIM + 1)


def speaker(num_frames, seed=0):
    rng = np.random.default_rng(seed)
    feats, ids = sample(MODEL, num_frames, rng)
    true = random_transform(DIM, rng)
    return distort(feats, true), ids, true


def aligned_loglike(feats, ids, transform=None):
    loglikes = log_likelihoods(MODEL, feats, transform, silence_phones=[SILENCE])
    return loglikes[np.arange(len(ids)), MODEL.transitions.pdf[ids]].mean(dtype=float)


@pytest.mark.parametrize(
    ("form", "blocks", "free"),
    [
        ("full", (), np.ones((DIM, DIM))),
        ("block", (), block_diag(*[np.ones((2, 2))] * 3)),
        ("block", (4, 2), block_diag(np.ones((4, 4)), np.ones((2, 2)))),
        ("diag", (), np.eye(DIM)),
        ("offset", (), np.zeros((DIM, DIM))),
    ],
)
def test_reaches_the_optimum_of_a_general_optimiser(form, blocks, free):
    feats, ids, _ = speaker(800)
    post = MODEL.transitions.to_pdfs(Posteriors.from_alignment(ids))
    gpost, _ = MODEL.gmms.gaussian_posteriors(feats, post)
    x, m = feats[gpost.frames.repeat(gpost.sizes)], MODEL.gmms.gaussians_of(gpost.ids)
    means, precisions = MODEL.gmms.means[m], MODEL.gmms.precisions[m]
    free = np.column_stack([free, np.ones(DIM)]).astype(bool)

    def unpack(values):
        transform = IDENTITY.copy()
        transform[free] = values
        return transform

    def loss(values):
        """The auxiliary function from its definition, with no statistics."""
        w = unpack(values)
        distances = ((x @ w[:, :-1].T + w[:, -1] - means) ** 2 * precisions).sum(1)
        return gpost.weights @ distances / (2 * len(ids)) - np.linalg.slogdet(w[:, :-1])[1]

    best = minimize(loss, IDENTITY[free], method="BFGS")
    stats = CmllrStats.accumulate(MODEL.gmms, feats, gpost)
    result = Cmllr(MODEL, form, blocks=blocks).estimate((stats,))
    np.testing.assert_allclose(result.value, unpack(best.x), atol=2e-4)
    assert result.gain / result.count == pytest.approx(loss(IDENTITY[free]) - best.fun, abs=1e-4)


def test_passes_raise_the_likelihood_and_recover_the_transform():
    feats, ids, true = speaker(30_000)
    results = [estimate_cmllr(MODEL, [feats], [ids], num_passes=n) for n in (1, 2, 8)]
    gains = [
        aligned_loglike(feats, ids, r.transform) - aligned_loglike(feats, ids) for r in results
    ]
    assert all(earlier < later for earlier, later in pairwise([0, *gains]))
    assert all(0.8 * gain < r.gain_per_frame <= gain for r, gain in zip(results, gains))
    np.testing.assert_allclose(results[-1].transform, true, atol=0.02)


def test_two_classes_recover_two_transforms():
    rng = np.random.default_rng(2)
    clean, ids = sample(MODEL, 60_000, rng)
    true = random_transform(DIM, rng), random_transform(DIM, rng)
    silent = MODEL.transitions.phone[ids, None] == SILENCE
    feats = np.where(silent, distort(clean, true[1]), distort(clean, true[0]))
    result = estimate_cmllr(MODEL, [feats], [ids], silence_phones=[SILENCE], num_passes=15)
    np.testing.assert_allclose(result.transform, np.vstack(true), atol=0.08)
    logdets = np.array([np.linalg.slogdet(w[:, :-1])[1] for w in true])
    expected = aligned_loglike(clean, ids) + logdets[silent.astype(int)].mean()
    assert aligned_loglike(feats, ids, np.vstack(true)) == pytest.approx(expected, abs=1e-4)


def test_a_thin_class_gets_the_pooled_transform():
    feats, ids, _ = speaker(1500)
    result = estimate_cmllr(MODEL, [feats], [ids], silence_phones=[SILENCE])
    pooled = estimate_cmllr(MODEL, [feats], [ids]).transform
    np.testing.assert_allclose(result.transform[DIM:], pooled, atol=1e-4)
    assert abs(result.transform[:DIM] - pooled).max() > 1e-3
    assert "silence count" in result.warnings[0]


def test_the_min_count_itself_is_too_little():
    feats, ids, _ = speaker(501)
    assert (estimate_cmllr(MODEL, [feats[:500]], [ids[:500]]).transform == IDENTITY).all()
    assert (estimate_cmllr(MODEL, [feats], [ids]).transform != IDENTITY).any()


@pytest.mark.parametrize(
    ("spoil", "fallback"),
    [
        (lambda x: np.full_like(x, 3.3), "offset"),
        (np.zeros_like, "offset"),
        (lambda x: np.column_stack([x[:, 1:], np.full(len(x), 0.1)]), "offset"),
        (lambda x: np.resize(x[:DIM], x.shape), "diag"),
        (lambda x: np.column_stack([x[:, 1:], x[:, 1] - x[:, 2]]), "diag"),
    ],
)
def test_singular_statistics_fall_back(spoil, fallback):
    feats, ids, _ = speaker(20_000)
    result = estimate_cmllr(MODEL, [spoil(feats)], [ids])
    expected = estimate_cmllr(MODEL, [spoil(feats)], [ids], update_type=fallback)
    assert result.warnings[0].endswith(f"to {fallback}") and not expected.warnings
    np.testing.assert_array_equal(result.transform, expected.transform)


def test_blocks_must_cover_the_dimensions():
    with pytest.raises(AdaptError, match="add up to the model's 6 dimensions"):
        estimate_cmllr(MODEL, [], [], update_type="block", blocks=(4, 4))


@pytest.mark.parametrize("name", ["cmllr_stats_v1.ark", "cmllr_stats_v1.txt"])
def test_stored_statistics_still_open(name):
    stored = read_map(f"ark:{Path(__file__).parents[1] / 'stored' / name}", stats_codec(CmllrStats))
    speech, silence = stored["ann"]
    assert (speech.count, silence.count) == (600.5, 0.0)
    assert speech.linear.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert speech.quadratic[1].tolist() == [[18, 2, 4], [2, 16, 6], [4, 6, 14]]
