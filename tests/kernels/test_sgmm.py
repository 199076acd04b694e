"""The SGMM's kernels at every vector width, against the model written out in full."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy
from tests.kernels.test_kernels import along_a_chain
from tests.synthetic_sgmm import dense, joint_scores, make_model, sample

pytestmark = pytest.mark.usefixtures("lanes")


@pytest.fixture(params=[(2, 2, 1, 3), (5, 7, 9, 20), (50, 49, 3, 2)])
def case(request):
    dim, subspace, selected, most_substates = request.param
    rng = np.random.default_rng(dim)
    model = make_model(dim, subspace, size=10, most_substates=most_substates)
    vector = rng.normal(size=2)
    feats, _ = sample(model, 131, rng, vector)
    selection = np.argsort(rng.random((131, 10)))[:, :selected].astype(np.int32)
    scores = np.take_along_axis(joint_scores(model.sgmm, feats, vector), selection[:, None], 2)
    layout, log_weights = model.sgmm.substates, np.log(model.sgmm.mixture_weights)
    by_pdf = np.split(scores[:, layout.members] + log_weights[:, None], layout.offsets[1:-1], 1)
    frames = np.sort(rng.integers(0, 131, 200)).astype(np.int32)
    pdfs = rng.integers(0, len(by_pdf), 200).astype(np.int32)
    post = Posteriors(131, frames, pdfs, rng.random(200, np.float32), None, selection)
    return SpeakerSgmm(model.sgmm, vector), feats, post, by_pdf


def test_log_likelihoods(case):
    speaker, feats, post, by_pdf = case
    expected = np.stack([logsumexp(scores, axis=(1, 2)) for scores in by_pdf], 1)
    for pdfs in (None, np.int32([7, 0, 20])):
        found = speaker.log_likelihoods(feats, pdfs, post.selection)
        np.testing.assert_allclose(found, expected[:, pdfs].squeeze(), rtol=1e-4, atol=2e-3)


def test_a_search_that_computes_its_own_log_likelihoods(case):
    speaker, feats, post, by_pdf = case
    pdfs, frames = np.int32([7, 0, 6, 20]), np.arange(len(feats))
    found = along_a_chain(speaker.lazy_likelihoods(feats, pdfs, 2.5, post.selection), len(feats))
    expected = np.array([logsumexp(scores, axis=(1, 2)) for scores in by_pdf])
    np.testing.assert_allclose(found, expected[pdfs[frames % 4], frames] + 2.5, 1e-4, 2e-3)
    with pytest.raises(ValueError, match="out of range"):
        along_a_chain(speaker.lazy_likelihoods(feats, pdfs + 4, 0, post.selection), len(feats))


def test_posteriors(case):
    speaker, feats, post, by_pdf = case
    gpost, loglike = speaker.gaussian_posteriors(feats, post)
    scores = [by_pdf[pdf][t].T.ravel() for t, pdf in zip(post.frames, post.ids)]
    expected = [weight * np.exp(s - logsumexp(s)) for weight, s in zip(post.weights, scores)]
    np.testing.assert_allclose(gpost.weights, np.concatenate(expected), atol=1e-3)
    assert loglike == pytest.approx(post.weights @ list(map(logsumexp, scores)), rel=1e-5)


def test_occupancy(case):
    speaker, feats, post, _ = case
    sgmm, (gpost, _) = speaker.sgmm, speaker.gaussian_posteriors(feats, post)
    found = SgmmOccupancy.of(speaker, feats, gpost, sums=True, mixed=True)
    squares, products = found.moments(feats, speaker.shifts)
    gamma, centred = dense(sgmm, gpost), feats.astype(float)[:, None] - speaker.shifts
    x = np.dstack([centred, np.ones(centred.shape[:2])])
    z = np.einsum("tid,ids->tis", centred, sgmm.precisions @ sgmm.mean_projections)
    for ours, expected in [
        (found.counts, gamma.sum(0)),
        (np.bincount(sgmm.substates.members, found.mixture_counts), gamma.sum((0, 2))),
        (found.sums, np.einsum("tmi,tis->ms", gamma, z)),
        (squares, np.einsum("ti,tid,tie->ide", gamma.sum(1), x, x)),
        (products, np.einsum("tmi,ms,tid->isd", gamma, sgmm.vectors, x, optimize=True)),
    ]:
        np.testing.assert_allclose(ours, expected, atol=1e-5 * abs(expected).max())


def test_selection(case):
    ubm, feats = case[0].sgmm.ubm, case[1]
    gaussians = map(multivariate_normal, ubm.full.means, np.linalg.inv(ubm.full.precisions))
    scores = np.stack([gaussian.logpdf(feats) for gaussian in gaussians], 1) + np.log(0.1)
    selection, loglikes = ubm.select(feats, 50, 4)
    np.testing.assert_array_equal(selection, np.argsort(-scores)[:, :4])
    np.testing.assert_allclose(loglikes, -np.sort(-scores)[:, :4], rtol=1e-4)


def test_indices_are_checked(case):
    speaker, feats, post, _ = case
    for wrong in ({"selection": post.selection + 10}, {"frames": post.frames + 131}):
        with pytest.raises(ValueError, match="out of range"):
            speaker.gaussian_posteriors(feats, post._replace(**wrong))
