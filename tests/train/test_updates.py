"""Each update, against known parameters or a general solver."""

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import minimize

from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.train import gmm
from adapt_tools.train.projections import LdaStats, MlltStats, estimate_lda, estimate_mllt
from tests import synthetic

TRUE = synthetic.make_model(dim=3, num_phones=2)


@pytest.fixture(scope="module")
def block():
    feats, ids = synthetic.sample(TRUE, 20_000, np.random.default_rng(0))
    return Block(feats, Posteriors.from_alignment(ids))


def test_em_with_mixing_up_reaches_the_true_likelihood(block):
    ones = np.ones(TRUE.gmms.num_pdfs, np.int32)
    flat = np.ones((len(ones), 3))
    model = TRUE._replace(densities=DiagGmms.from_moments(ones, ones, flat, flat))
    loglikes = []
    for iteration in range(200):
        stats = gmm.GmmStats.accumulate(model, [block])
        loglikes.append(stats.loglike / len(block.feats))
        new = gmm.update_gmms(model.gmms, stats.moments, 10)
        model = model._replace(densities=new if iteration else gmm.mix_up(new, TRUE.gmms.sizes))
    assert (np.diff(loglikes) > -1e-6).all()
    truth = gmm.GmmStats.accumulate(TRUE, [block]).loglike / len(block.feats)
    assert loglikes[-1] == pytest.approx(truth, abs=0.01)


def test_the_seed_decides_the_directions_of_splits():
    first, again, other = (gmm.mix_up(TRUE.gmms, TRUE.gmms.sizes + 1, seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.means, again.means)
    np.testing.assert_array_equal(first.weights, other.weights)
    assert not np.allclose(first.means, other.means)


def test_transitions_are_recovered(block):
    counts = gmm.GmmStats.accumulate(TRUE, [block]).transition_counts
    counts[:2] = 1, 1  # Too few to go by.
    probs = np.exp(gmm.update_transitions(TRUE.transitions, counts).log_probs[1:])
    np.testing.assert_allclose(probs, [0.75, 0.25] * 6, atol=0.02)


def test_thin_gaussians_go_but_no_pdf_is_left_empty(block):
    moments = gmm.GmmStats.accumulate(TRUE, [block]).moments
    moments[TRUE.gmms.offsets[0] : TRUE.gmms.offsets[1]] *= 1e-4
    moments[TRUE.gmms.offsets[1] : TRUE.gmms.offsets[2]] = 0
    new = gmm.update_gmms(TRUE.gmms, moments, 10)
    assert TRUE.gmms.sizes[0] > 1
    assert new.sizes.tolist() == [1, *TRUE.gmms.sizes[1:]]
    assert np.isfinite(new.gconsts).all()


def test_allocation_follows_the_power_and_the_minimum():
    sizes = gmm.allocate(np.array([16e4, 1e4, 45, 0]), np.ones(4, np.int32), 33, 0.25, 20)
    assert sizes.tolist() == [20, 10, 2, 1]


def test_lda_solves_the_generalised_eigenproblem(block):
    x, pdfs = block.feats.astype(float), TRUE.transitions.pdf[block.post.ids]
    means = np.array([x[pdfs == pdf].mean(0) for pdf in range(6)])[pdfs]
    values, vectors = scipy.linalg.eigh(np.cov(means.T, ddof=0), np.cov((x - means).T, ddof=0))
    projection, variances = estimate_lda(LdaStats.accumulate(TRUE, [block]), 2)
    np.testing.assert_allclose(variances, values[::-1], rtol=1e-6)
    np.testing.assert_allclose(abs(projection), abs(vectors.T[::-1][:2]), rtol=1e-5)


def test_lda_survives_a_repeated_dimension(block):
    stats = LdaStats.accumulate(TRUE, [block._replace(feats=block.feats[:, [0, 1, 2, 2]])])
    assert np.isfinite(estimate_lda(stats, 3)[0]).all()
    with pytest.raises(AdaptError, match="only 3 of their 4"):
        estimate_lda(stats, 4)


def test_mllt_reaches_the_optimum_of_the_likelihood(block):
    mixing = np.eye(3) + np.random.default_rng(1).normal(0, 0.2, (3, 3))
    feats = (block.feats[:3000] @ mixing).astype(np.float32)
    post = Posteriors.from_alignment(block.post.ids[:3000])
    gpost, _ = TRUE.gmms.gaussian_posteriors(feats, TRUE.transitions.to_pdfs(post))
    rows = TRUE.gmms.gaussians_of(gpost.ids)
    residuals = feats[gpost.frames.repeat(gpost.sizes)] - TRUE.gmms.means[rows]

    def loss(flat):
        matrix = flat.reshape(3, 3)
        squares = ((residuals @ matrix.T) ** 2 / TRUE.gmms.variances[rows]).sum(1)
        return gpost.weights @ squares / 6000 - np.linalg.slogdet(matrix)[1]

    ours = estimate_mllt(MlltStats.accumulate(TRUE, [Block(feats, post)]))
    assert loss(ours) == pytest.approx(minimize(loss, np.eye(3).ravel()).fun, abs=1e-5)
