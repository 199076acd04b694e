"""MLLR, cluster weights and their priors, against direct solves of their objectives."""

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import adapt_means
from adapt_tools.adapt.cmllr.cluster_prior import best_mix, toward_clusters
from adapt_tools.adapt.cmllr.estimator import Cmllr, free_elements
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.means.cluster_weights import ClusterWeights
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.means.stats import MeanStats, map_means
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.speaker_clusters import SpeakerClusters
from adapt_tools.train.speaker_clusters import build_regression_tree
from tests.synthetic import distort, make_model, random_transform, sample

DIM, RNG = 3, np.random.default_rng(5)
IDENTITY, PLAIN = np.eye(DIM, DIM + 1), make_model(DIM, 16)
GMMS, TREE = PLAIN.gmms, build_regression_tree(PLAIN.gmms, np.ones(48), 4)
TRANSFORMS = np.array([random_transform(DIM, RNG) for _ in range(3)])
MODEL = PLAIN._replace(
    regression_tree=TREE, clusters=SpeakerClusters(TRANSFORMS[:, None].repeat(7, 1), TRANSFORMS)
)
INPUTS = np.column_stack([GMMS.means, np.ones(len(GMMS.weights))])
TRUE, ALONE = random_transform(DIM, RNG), 1e9  # A threshold that leaves only the root.


def speak(num_frames, transform=TRUE):
    speaker = PLAIN._replace(densities=adapt_means(MODEL, Adaptation(mllr=transform)))
    feats, ids = sample(speaker, num_frames, np.random.default_rng(0))
    return Block(feats, Posteriors.from_alignment(ids))


def stats_of(block, kind=MeanStats):
    return SpeakerAdapter(MODEL).accumulate(kind, [block])


def loss_of(block):
    """Eq. (3) from its definition, as a function of all the means."""
    gpost, _ = GMMS.gaussian_posteriors(block.feats, MODEL.on_pdfs(block.post))
    x, m = block.feats[gpost.frames.repeat(gpost.sizes)], GMMS.gaussians_of(gpost.ids)
    return lambda means: gpost.weights @ ((x - means[m]) ** 2 * GMMS.precisions[m]).sum(1) / 2


def minimum(loss, start):
    found = minimize(lambda x: loss(x.reshape(start.shape)) / 100, start.ravel(), tol=1e-9)
    return found.x.reshape(start.shape)


def means_after(estimator, stats):
    value = estimator.estimate(stats).value
    return adapt_means(estimator.model, Adaptation(**{estimator.field: value})).means


BLOCK = speak(300)
STATS, LOSS = stats_of(BLOCK), loss_of(BLOCK)


@pytest.mark.parametrize("form", ["full", "block", "diag", "offset"])
def test_mllr(form):
    blocks = (1, 2) * (form == "block")
    free = free_elements(form, DIM, blocks)
    best = minimum(lambda w: LOSS(INPUTS @ np.where(free, w, IDENTITY).T), IDENTITY)
    result = Mllr(PLAIN, form, blocks).estimate(STATS)
    np.testing.assert_allclose(result.value, np.where(free, best, IDENTITY), atol=1e-4)
    assert result.gain == pytest.approx(LOSS(GMMS.means) - LOSS(INPUTS @ result.value.T), rel=1e-4)


def test_dllr_mixes_in_the_models_own_statistics():
    expected_counts = 300 * TREE.counts / TREE.counts.sum()

    def loss(w):
        drift = expected_counts @ ((INPUTS @ w.T - GMMS.means) ** 2 * GMMS.precisions).sum(1) / 2
        return 0.1 * LOSS(INPUTS @ w.T) + 0.9 * drift

    found = Mllr(MODEL, threshold=ALONE, discount=0.1).estimate(STATS).value
    np.testing.assert_allclose(found[:DIM], minimum(loss, IDENTITY), atol=1e-4)


@pytest.mark.parametrize(("beta1", "beta2"), [(0, 0), (300, 40)])
def test_cluster_weights(beta1, beta2):
    clusters = TRANSFORMS @ INPUTS.T

    def cw(x):
        return np.tensordot(x, clusters, 1).T

    def cwb(x):
        return GMMS.means + np.tensordot(x[:3], clusters - GMMS.means.T, 1).T + x[3:]

    for form, means, penalty, size in [
        ("cw", cw, lambda x: beta1 * (x.sum() - 1) ** 2 + beta2 * x @ x, 3),
        ("cwb", cwb, lambda x: beta1 * x[:3] @ x[:3] + beta2 * x[3:] @ x[3:], 3 + DIM),
    ]:
        best = minimum(lambda x, m=means, p=penalty: LOSS(m(x)) + p(x) / 2, np.zeros(size))
        found = means_after(ClusterWeights(MODEL, form, ALONE, beta1, beta2), STATS)
        np.testing.assert_allclose(found, means(best), atol=1e-3)


@pytest.mark.parametrize("form", ["cw", "cwb"])
def test_maplr(form):
    weights = ClusterWeights(MODEL, form, ALONE)
    centre = np.linalg.lstsq(INPUTS, means_after(weights, STATS), None)[0].T
    variances = ((TRANSFORMS - centre) ** 2).mean(0)
    best = minimum(
        lambda w: LOSS(INPUTS @ w.T) + 5 * ((w - centre) ** 2 / variances).sum() / 2, centre
    )
    maplr = Mllr(MODEL, threshold=ALONE, prior=weights, beta=5)
    np.testing.assert_allclose(maplr.estimate(STATS).value[:DIM], best, atol=1e-4)


@pytest.mark.parametrize("form", ["cw", "cwb"])
@pytest.mark.parametrize("threshold", [5, 100, ALONE])
def test_both_limits_of_maplr_where_every_node_has_other_transforms(form, threshold):
    rng = np.random.default_rng(0)
    by_node = np.array([[random_transform(DIM, rng) for _ in range(7)] for _ in range(3)])
    model = MODEL._replace(clusters=SpeakerClusters(by_node, TRANSFORMS))
    weights = ClusterWeights(model, form, 120)
    for beta, limit in ((1e12, weights), (1e-9, Mllr(model, threshold=threshold))):
        maplr = Mllr(model, threshold=threshold, prior=weights, beta=beta)
        np.testing.assert_allclose(means_after(maplr, STATS), means_after(limit, STATS), atol=1e-4)


def test_cmllr_moves_from_the_cluster_prior_to_maximum_likelihood():
    def estimate(stats, beta):
        penalties = lambda classes: [toward_clusters(MODEL, beta, classes[0])]  # noqa: E731
        return (
            Cmllr(MODEL, min_count=0, num_iters=200, penalties=penalties).estimate((stats,)).value
        )

    feats, post = speak(200, IDENTITY)
    (stats,) = stats_of(Block(distort(feats, TRUE), post), CmllrStats)

    def mix(x):
        return IDENTITY + np.tensordot(x, TRANSFORMS - IDENTITY, 1)

    centre = mix(minimum(lambda x: 5 * x @ x - stats.objective(mix(x)), np.zeros(3)))
    np.testing.assert_allclose(best_mix(TRANSFORMS, stats), centre, atol=1e-4)
    variances = ((TRANSFORMS - centre) ** 2).mean(0)
    best = minimum(
        lambda w: 5 * ((w - centre) ** 2 / variances).sum() / 2 - stats.objective(w), centre
    )
    np.testing.assert_allclose(estimate(stats, 5), best, atol=1e-4)
    np.testing.assert_allclose(estimate(stats, 1e9), centre, atol=1e-4)
    plenty = CmllrStats(1e6 * stats.count, 1e6 * stats.linear, 1e6 * stats.quadratic)
    np.testing.assert_allclose(estimate(plenty, 5), estimate(stats, 0), atol=1e-3)


def test_map():
    def loss(means):
        return LOSS(means) + 7 * ((means - GMMS.means) ** 2 * GMMS.precisions).sum() / 2

    found = map_means(GMMS, STATS[0], 7)
    for nudge in np.random.default_rng(0).normal(0, 1e-3, (5, *found.shape)):
        assert loss(found + nudge) - loss(found - nudge) == pytest.approx(0, abs=1e-5)


def test_each_class_recovers_its_transform_and_the_threshold_ties_them():
    true = np.vstack([IDENTITY + (random_transform(DIM, RNG) - IDENTITY) / 3 for _ in range(4)])
    block = speak(100_000, true)
    found = SpeakerAdapter(MODEL).adapt(Mllr(MODEL, threshold=100), [block], 12).value
    expected = adapt_means(MODEL, Adaptation(mllr=true)).means
    assert abs(adapt_means(MODEL, Adaptation(mllr=found)).means - expected).mean() < 0.02
    values = (
        Mllr(MODEL, threshold=t).estimate(stats_of(block)).value for t in (100, 40_000, ALONE)
    )
    distinct = [len(np.unique(value.reshape(4, -1), axis=0)) for value in values]
    assert distinct[0] == 4 > distinct[1] > distinct[2] == 1


def test_little_or_no_data_and_identical_clusters():
    same = MODEL._replace(clusters=SpeakerClusters(MODEL.clusters.mllr[[0, 0]], TRANSFORMS[[0, 0]]))
    nothing, one = SpeakerAdapter(MODEL).accumulate(MeanStats, []), stats_of(speak(1))
    weights = [ClusterWeights(same, form, 0) for form in ("cw", "cwb")]
    for estimator in [Mllr(same, threshold=0), *weights, *(Mllr(same, prior=w) for w in weights)]:
        np.testing.assert_allclose(means_after(estimator, nothing), GMMS.means, atol=1e-5)
        assert all(abs(means_after(estimator, stats)).max() < 100 for stats in (one, STATS))
    assert "falls back from update type full" in Mllr(same).estimate(one).fallbacks[0].message
