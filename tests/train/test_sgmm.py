"""SGMM training: each update against its objective, and the whole against a known model."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.ubm import Ubm
from adapt_tools.train import ubm
from adapt_tools.train.sgmm import growth, subspaces
from adapt_tools.train.sgmm.auxiliary import Auxiliary
from adapt_tools.train.sgmm.ebw import ExtendedBaumWelch
from adapt_tools.train.sgmm.stats import ScoredBlock, SgmmAccumulator, SgmmStats
from adapt_tools.train.sgmm.updates import FIELDS, MaximumLikelihood, update
from tests import synthetic
from tests.synthetic_sgmm import dense, joint_scores, make_model, sample

SYMMETRIC = make_model(dim=3, subspace=2, size=3, most_substates=2)
TRUE = SYMMETRIC._replace(densities=replace(SYMMETRIC.sgmm, speaker_weight_projections=None))


def speak(model, num_frames, seed, vector=None):
    feats, ids = sample(model, num_frames, np.random.default_rng(seed), vector)
    return feats, model.on_pdfs(Posteriors.from_alignment(ids))


def accumulate(sgmm, speakers):
    return SgmmStats.accumulate(sgmm, ((SpeakerSgmm(sgmm, v), *data) for v, data in speakers))


@pytest.mark.parametrize("flag", [pytest.param("v", marks=pytest.mark.slow), *"MNwS"])
def test_an_update_gains_what_it_says_and_ends_at_the_optimum(flag):
    speakers = [(v, speak(TRUE, 300, n, v)) for n, v in enumerate(np.array([[1, 0], [0.5, -1]]))]
    start, field = TRUE.sgmm, FIELDS[flag]
    gammas = [dense(start, SpeakerSgmm(start, v).gaussian_posteriors(*x)[0]) for v, x in speakers]

    def auxiliary(values):
        sgmm = replace(start, **{field: values})
        scores = (joint_scores(sgmm, feats, v) for v, (feats, _) in speakers)
        return sum(map(np.vdot, gammas, scores))

    stats, old = accumulate(start, speakers), getattr(start, field)
    new, gains = update(start, stats, flag)
    gain = auxiliary(getattr(new, field)) - auxiliary(old)
    assert gain > 0.5 and gains[flag] == pytest.approx(gain, rel=1e-3)

    for _ in range(30 * (flag in "vw")):  # These take steps on a local model.
        new, _ = update(new, stats, flag)

    def place(x):
        x = x.reshape(old.shape)
        return x @ x.transpose(0, 2, 1) if flag == "S" else x

    first = np.linalg.cholesky(old) if flag == "S" else old
    best = minimize(lambda x: -auxiliary(place(x)), first.ravel(), method="L-BFGS-B")
    assert auxiliary(getattr(new, field)) == pytest.approx(-best.fun, abs=0.02)


def auxiliary_of(sgmm, speakers, least_posterior=0.0):
    accumulator = SgmmAccumulator(sgmm, least_posterior)
    for vector, data in speakers:
        accumulator.add(ScoredBlock.of(SpeakerSgmm(sgmm, vector), *data))
    return Auxiliary(sgmm, *accumulator.finish())


def some_speakers(num_frames):
    vectors = np.random.default_rng(0).normal(size=(6, 2))
    return [(v, speak(SYMMETRIC, num_frames, seed, v)) for seed, v in enumerate(vectors)]


@pytest.mark.parametrize("flag", "wu")
@pytest.mark.slow
def test_speaker_dependent_weights_converge_to_the_optimum(flag):
    """Their updates raise only a bound, so the statistics are accumulated again each time."""
    speakers, field = some_speakers(400), FIELDS[flag]
    sgmm = replace(SYMMETRIC.sgmm, **{field: 0 * getattr(SYMMETRIC.sgmm, field)})
    layout, shape = sgmm.substates, getattr(sgmm, field).shape

    def loglike(values):
        total, model = 0.0, replace(sgmm, **{field: values.reshape(shape)})
        for vector, (feats, post) in speakers:
            scores = np.exp(joint_scores(model, feats, vector)).sum(2)[:, layout.members]
            by_pdf = np.add.reduceat(scores * sgmm.mixture_weights, layout.offsets[:-1], 1)
            total += np.log(by_pdf[post.frames, post.ids]).sum()
        return total

    best, new = -minimize(lambda x: -loglike(x), np.zeros(shape).ravel()).fun, sgmm
    for _ in range(25):
        new, _ = MaximumLikelihood(auxiliary_of(new, speakers)).update(new, flag)
    assert best > loglike(np.zeros(shape)) + 20
    assert loglike(getattr(new, field)) == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("flag", FIELDS)
def test_extended_baum_welch_raises_the_posterior_of_the_right_pdfs(flag):
    sgmm, speakers = SYMMETRIC.sgmm, some_speakers(400)

    def log_posteriors(model):
        return [log_softmax(SpeakerSgmm(model, v).log_likelihoods(x), 1) for v, (x, _) in speakers]

    def mmi(model):
        pairs = zip(log_posteriors(model), speakers)
        return sum(x[post.frames, post.ids].sum(dtype=float) for x, (_, (_, post)) in pairs)

    frames, pdfs = (x.ravel().astype(np.int32) for x in np.indices((400, sgmm.num_pdfs)))
    rivals = [
        (vector, (feats, Posteriors(400, frames, pdfs, np.exp(x).ravel())))
        for x, (vector, (feats, _)) in zip(log_posteriors(sgmm), speakers)
    ]
    updater = ExtendedBaumWelch(auxiliary_of(sgmm, speakers), auxiliary_of(sgmm, rivals))
    new, gains = updater.update(sgmm, flag)
    # The step is short, so it gains between what the cautious quadratic says and its slope.
    assert 0.9 * gains[flag] - 2e-3 <= mmi(new) - mmi(sgmm) <= 2.1 * gains[flag] + 2e-3
    assert gains[flag] > 0


def test_pruning_keeps_the_count_and_adds_no_bias():
    exact, pruned = (auxiliary_of(SYMMETRIC.sgmm, some_speakers(5000), x).stats for x in (0, 0.3))
    assert pruned.counts.sum() == pytest.approx(exact.counts.sum(), abs=1.5)
    assert 1 < abs(pruned.counts - exact.counts).max() < 0.01 * exact.counts.max()


def test_new_coordinates_and_wider_subspaces_change_no_likelihood():
    sgmm, (feats, _) = SYMMETRIC.sgmm, speak(SYMMETRIC, 50, 0)
    new = subspaces.renormalize(sgmm, np.ones(3))
    np.testing.assert_allclose(new.vectors.T @ new.vectors / len(new.vectors), np.eye(2), atol=1e-9)
    new = subspaces.widen_speaker_subspace(subspaces.widen_subspace(new, 99), 3)
    assert (new.subspace_dim, new.speaker_dim) == (2 + 3, 3)
    before, after = joint_scores(sgmm, feats, np.ones(2)), joint_scores(new, feats, [1, 1, 0])
    np.testing.assert_allclose(after, before, atol=1e-8)


def test_mixture_weights_are_the_shares_of_their_substates():
    feats, post = speak(TRUE, 500, 0)
    layout, scores = TRUE.sgmm.substates, np.logaddexp.reduce(joint_scores(TRUE.sgmm, feats), 2)
    new, gains = update(TRUE.sgmm, accumulate(TRUE.sgmm, [(None, (feats, post))]), "c")
    for pdf in np.unique(post.ids):
        span = slice(*layout.offsets[pdf : pdf + 2])
        joint = scores[post.ids == pdf][:, layout.members[span]] + np.log(
            TRUE.sgmm.mixture_weights[span]
        )
        np.testing.assert_allclose(new.mixture_weights[span], softmax(joint, 1).mean(0), atol=1e-4)
    assert gains["c"] > 0


def train_ubm(feats, full):
    likes = []
    for _ in range(15):
        stats = ubm.UbmStats.accumulate(Ubm(full.diagonal(), full), feats)
        full = ubm.update_ubm(full, stats.moments, 10)
        likes.append(stats.loglike / len(feats))
    assert all(later > earlier - 1e-5 for earlier, later in pairwise(likes))
    return full


def test_training_never_loses_and_recovers_a_known_model():
    true = make_model(dim=4, subspace=3, speaker_dim=0, size=4, most_substates=2)
    training, held_out = speak(true, 40_000, 0), speak(true, 10_000, 1)
    sgmm = growth.initial_sgmm(train_ubm(training[0], true.sgmm.ubm.full), 24, 5)
    stats = accumulate(sgmm, [(None, training)])
    for iteration in range(56):
        sgmm, gains = update(sgmm, stats, "v" if not iteration else "vwSc" + "M" * (iteration % 2))
        before, stats = stats, accumulate(sgmm, [(None, training)])
        assert stats.loglike > before.loglike and min(gains.values()) > -1e-3
        if iteration == 16:
            sgmm = growth.split_substates(sgmm, stats.counts, np.full(24, 2))
            before, stats = stats, accumulate(sgmm, [(None, training)])
            assert abs(stats.loglike - before.loglike) < 0.02 * 40_000
    ours, ideal = (accumulate(m, [(None, held_out)]).loglike / 10_000 for m in (sgmm, true.sgmm))
    assert ours == pytest.approx(ideal, abs=0.02)


@pytest.mark.parametrize("diagonal", [False, True])
def test_thin_and_constant_data_leave_a_sound_model(diagonal):
    feats, post = speak(TRUE, 60, 0)
    feats[:, 0] = 1
    sgmm = growth.initial_sgmm(TRUE.sgmm.ubm.full, 24, 4, diagonal)
    for _ in range(10):
        sgmm, gains = update(sgmm, accumulate(sgmm, [(None, (feats, post))]), "vMwSc")
        assert min(gains.values()) > -1e-3
    assert np.isfinite(SpeakerSgmm(sgmm).log_likelihoods(feats)).all()
    assert np.triu(sgmm.precisions, 1).any() != diagonal


def test_clustering_keeps_the_models_moments():
    gmms, counts = synthetic.make_model().gmms, np.arange(24.0) + 1
    full, weights = ubm.initial_ubm(gmms, counts, 7), gmms.weights * counts.repeat(gmms.sizes)
    assert len(full.weights) == 7
    found = full.weights @ (full.means**2 + full.diagonal().variances)
    np.testing.assert_allclose(found, np.average(gmms.means**2 + gmms.variances, 0, weights), 1e-4)
