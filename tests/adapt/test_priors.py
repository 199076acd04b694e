"""MLLR's tree prior and MAP, against general optimisers and known parameters."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax

from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel, adapt_means
from adapt_tools.adapt.cmllr.estimator import free_elements
from adapt_tools.adapt.map import map_estimator
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.means.neighbours import nearest_neighbours
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.train.speaker_clusters import build_regression_tree
from tests import synthetic, synthetic_sgmm

DIM = 3
MODEL = synthetic.make_model(DIM)
GMMS = MODEL.gmms
MODEL = MODEL._replace(regression_tree=build_regression_tree(GMMS, np.ones(GMMS.num_pdfs), 3))
INPUTS = np.column_stack([GMMS.means, np.ones(len(GMMS.weights))])
TRUE = synthetic.random_transform(DIM, np.random.default_rng(3))
SHIFTED = MODEL._replace(densities=adapt_means(MODEL, Adaptation(mllr=TRUE)))


def speak(speaker, num_frames, **vector):
    sample = (synthetic_sgmm if speaker.is_sgmm else synthetic).sample
    feats, ids = sample(speaker, num_frames, np.random.default_rng(0), **vector)
    return Block(feats, Posteriors.from_alignment(ids))


def adapted(estimator, block, known=UNADAPTED, num_passes=1):
    model = estimator.model
    value = SpeakerAdapter(model).adapt(estimator, [block], num_passes, known).value
    return AdaptedModel(model, model.pdf_classes(()), known.with_value(estimator.field, value))


def entries(gmms, block):
    """Each posterior, with its frame and its Gaussian."""
    gpost, _ = gmms.gaussian_posteriors(block.feats, MODEL.on_pdfs(block.post))
    frames = block.feats[gpost.frames.repeat(gpost.sizes)]
    return gpost.weights.astype(float), frames, gmms.gaussians_of(gpost.ids)


def minimum(loss, start):
    found = minimize(lambda x: loss(x.reshape(start.shape)) / 100, start.ravel(), tol=1e-9)
    return found.x.reshape(start.shape)


@pytest.mark.parametrize("form", ["full", "diag"])
def test_each_node_is_the_optimum_under_its_parents_prior(form):
    block, tree, frames = speak(SHIFTED, 200), MODEL.regression_tree, 50
    weights, x, m = entries(GMMS, block)

    def best(node):
        parent = np.eye(DIM, DIM + 1) if node == tree.root else best(tree.parents[node])
        under = tree.covers[node][tree.leaves]
        typical = frames * under * tree.counts / (under @ tree.counts)

        def loss(step):
            means = INPUTS @ (parent + step * free_elements(form, DIM)).T
            data = (weights * under[m]) @ ((x - means[m]) ** 2 * GMMS.precisions[m]).sum(1)
            return data + typical @ ((means - INPUTS @ parent.T) ** 2 * GMMS.precisions).sum(1)

        return parent + minimum(loss, np.zeros_like(parent))

    ours = adapted(Mllr(MODEL, form, tree_prior=frames), block).adaptation.mllr
    np.testing.assert_allclose(ours, np.vstack([best(leaf) for leaf in range(3)]), atol=1e-3)


def test_the_tree_prior_gives_way_as_the_speech_grows():
    def error(num_frames):
        means = adapted(Mllr(MODEL, tree_prior=1000), speak(SHIFTED, num_frames), num_passes=8)
        return abs(means.densities.means - SHIFTED.gmms.means).mean()

    errors = [abs(GMMS.means - SHIFTED.gmms.means).mean(), *map(error, (3, 300, 100_000))]
    assert errors == sorted(errors, reverse=True)
    assert errors[1] > 0.95 * errors[0] and errors[3] < 0.05 * errors[0]


def test_map_is_the_optimum_under_priors_around_the_mllr_model():
    block, prior, tau = speak(MODEL, 3000), SHIFTED.gmms, 8
    ours = adapted(map_estimator(MODEL, tau, num_neighbours=0), block, Adaptation(mllr=TRUE))
    weights, x, m = entries(prior, block)
    for pdf in np.flatnonzero(GMMS.sizes > 1)[:3]:
        gaussians = np.arange(GMMS.offsets[pdf], GMMS.offsets[pdf + 1])
        counts = np.bincount(m, weights)[gaussians]
        pseudo = 0.3 * tau * len(gaussians) * prior.weights[gaussians]
        logits = minimum(lambda z, n=counts + pseudo: -n @ log_softmax(z), np.zeros(len(gaussians)))
        np.testing.assert_allclose(
            ours.densities.weights[gaussians], np.exp(log_softmax(logits)), atol=1e-3
        )

        first, w = gaussians[0], weights * (m == gaussians[0])
        old_mean, old_variance = prior.means[first], prior.variances[first]
        mean = minimum(
            lambda u, w=w, old=old_mean: (w @ (x - u) ** 2 + tau * (u - old) ** 2).sum(), old_mean
        )
        scatter, count = w @ (x - mean) ** 2 + 2.5 * tau * old_variance, w.sum() + 2.5 * tau
        logs = minimum(lambda v, s=scatter, n=count: (n * v + s * np.exp(-v)).sum(), np.zeros(DIM))
        np.testing.assert_allclose(ours.densities.means[first], mean, atol=1e-3)
        np.testing.assert_allclose(ours.densities.variances[first], np.exp(logs), rtol=2e-3)


def test_map_recovers_a_speakers_gaussians():
    rng = np.random.default_rng(4)
    apart = DiagGmms.from_moments(GMMS.sizes, GMMS.weights, 8 * GMMS.means, GMMS.variances)
    weights = np.concatenate([rng.dirichlet(np.full(size, 5)) for size in GMMS.sizes])
    means = apart.means + rng.normal(0, 0.5, apart.means.shape)
    true = DiagGmms.from_moments(GMMS.sizes, weights, means, 0.6 * GMMS.variances)
    block = speak(MODEL._replace(densities=true), 300_000)
    ours = adapted(map_estimator(MODEL._replace(densities=apart)), block, num_passes=3).densities
    assert abs(ours.means - true.means).mean() < 0.03
    assert abs(ours.variances / true.variances - 1).mean() < 0.04
    assert abs(ours.weights - true.weights).mean() < 0.01


def test_an_unseen_gaussian_follows_the_neighbours_of_its_phone():
    speaker = MODEL._replace(densities=GMMS.with_means(GMMS.means + 0.5))
    feats, post = speak(speaker, 5000)
    unseen, pdfs = 3, MODEL.transitions.pdf[post.ids]  # The first state of the second phone.
    block = Block(feats, post.select((pdfs != unseen) & (pdfs >= 3)))
    for count, low, high in ((0, -1e-5, 1e-5), (20, 0.05, 0.5)):
        moved = (
            adapted(map_estimator(MODEL, num_neighbours=count), block).densities.means - GMMS.means
        )
        assert low < moved[GMMS.offsets[unseen]].mean() < high
        np.testing.assert_allclose(moved[: GMMS.offsets[3]], 0, atol=1e-5)  # The first phone.


def test_neighbours_are_the_nearest():
    phones = (np.arange(GMMS.num_pdfs) // 3).repeat(GMMS.sizes)
    distances = (GMMS.means[:, None] - GMMS.means) ** 2 @ GMMS.precisions.mean(0)
    distances[(phones[:, None] != phones) | np.eye(len(phones), dtype=bool)] = np.inf
    found = nearest_neighbours(MODEL, 2).indices.reshape(-1, 2)
    np.testing.assert_array_equal(np.sort(found), np.sort(np.argsort(distances)[:, :2]))


def test_sgmm_map_recovers_projections_and_covariances_beside_a_speaker_vector():
    model, rng, vector = synthetic_sgmm.make_model(), np.random.default_rng(5), np.array([0.5, -1])
    maps = model.sgmm.mean_projections + rng.normal(0, 0.2, model.sgmm.mean_projections.shape)
    true = replace(model.sgmm, mean_projections=maps, precisions=model.sgmm.precisions * 1.5)
    speaker, known = model._replace(densities=true), Adaptation(spk_vecs=vector)
    block = speak(speaker, 60_000, vector=vector)
    ours = adapted(map_estimator(model, 1), block, known, num_passes=8).densities.sgmm
    assert abs(ours.mean_projections - maps).mean() < 0.03
    assert abs(ours.precisions - true.precisions).mean() < 0.04
    short = adapted(map_estimator(model), speak(speaker, 20, vector=vector), known).densities.sgmm
    assert 0 < abs(short.mean_projections - model.sgmm.mean_projections).mean() < 0.03


@pytest.mark.parametrize("model", [MODEL, synthetic_sgmm.make_model()], ids=["gmm", "sgmm"])
def test_the_logged_gain_bounds_the_gain_in_likelihood(model):
    feats, post = speak(model, 2000)
    block, estimator = Block(feats + np.float32(0.2), post), map_estimator(model)
    gain = SpeakerAdapter(model).adapt(estimator, [block]).gain
    before, after = (
        each.gaussian_posteriors(block.feats, model.on_pdfs(post))[1]
        for each in (AdaptedModel(model, model.pdf_classes(())), adapted(estimator, block))
    )
    assert 0.5 * (after - before) < gain <= after - before
