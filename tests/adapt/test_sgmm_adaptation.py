"""CMLLR, SVA and speaker vectors, against a general optimiser and against known parameters."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel, apply_sva
from adapt_tools.adapt.cmllr.estimator import Cmllr, free_elements
from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.adapt.sgmm.sva import Sva
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.sgmm import SpeakerSgmm
from tests.synthetic import SILENCE, distort, random_transform
from tests.synthetic_sgmm import dense, joint_scores, make_model, sample

MODEL = make_model()
SGMM, CLASSES = MODEL.sgmm, MODEL.pdf_classes([SILENCE])
VECTOR = np.array([0.8, -0.6])
CMLLR = random_transform(4, np.random.default_rng(1))
SVA = np.eye(3, 4) + np.random.default_rng(2).normal(0, 0.07, (3, 4))


def speak(num_frames, cmllr=None, sva=None, spk_vecs=None):
    model = MODEL._replace(densities=apply_sva(SGMM, CLASSES, sva))
    feats, ids = sample(model, num_frames, np.random.default_rng(0), spk_vecs)
    return Block(feats if cmllr is None else distort(feats, cmllr), Posteriors.from_alignment(ids))


def loglike(block, adaptation):
    loglikes = AdaptedModel(MODEL, CLASSES, adaptation).log_likelihoods(block.feats)
    return loglikes[block.post.frames, MODEL.transitions.pdf[block.post.ids]].mean(dtype=float)


def assert_optimal(estimator, block, auxiliary, free=None, tolerance=2e-3):
    """auxiliary: from the parameters to each Gaussian's log-likelihood, with no statistics."""
    gpost, _ = SpeakerSgmm(SGMM, VECTOR).gaussian_posteriors(block.feats, MODEL.on_pdfs(block.post))
    gamma, start = dense(SGMM, gpost) / len(block.feats), estimator.neutral
    free = np.ones(start.shape, bool) if free is None else free

    def place(values):
        placed = start.copy()
        placed[free] = values
        return placed

    best = minimize(lambda x: -np.vdot(gamma, auxiliary(place(x))), start[free], method="BFGS")
    result = SpeakerAdapter(MODEL).adapt(estimator, [block], 1, Adaptation(spk_vecs=VECTOR))
    np.testing.assert_allclose(result.value, place(best.x), atol=tolerance)
    gain = -best.fun - np.vdot(gamma, auxiliary(start))
    assert result.gain / result.count == pytest.approx(gain, abs=1e-4)


@pytest.mark.parametrize("form", ["full", "block", "diag", "offset"])
def test_cmllr_reaches_the_optimum(form):
    block, blocks = speak(300, CMLLR), (1, 3) * (form == "block")

    def auxiliary(w):
        scores = joint_scores(SGMM, block.feats @ w[:, :-1].T + w[:, -1], VECTOR)
        return scores + np.linalg.slogdet(w[:, :-1])[1]

    estimator = Cmllr(MODEL, form, 0, 200, blocks)
    assert_optimal(estimator, block, auxiliary, free_elements(form, 4, blocks))


@pytest.mark.parametrize(("solver", "num_iters"), [("exact", 1), ("rows", 50), ("gradient", 500)])
def test_sva_reaches_the_optimum(solver, num_iters):
    block = speak(300, sva=SVA)

    def auxiliary(w):
        vectors = SGMM.vectors @ w[:, :-1].T + w[:, -1]
        return joint_scores(replace(SGMM, vectors=vectors), block.feats, VECTOR)

    assert_optimal(Sva(MODEL, solver, 0, 0, 50, num_iters), block, auxiliary)


def test_speaker_vectors_end_at_the_maximum_likelihood():
    block = speak(400, spk_vecs=VECTOR)
    found = SpeakerAdapter(MODEL).adapt(SpeakerVectors(MODEL), [block], 30).value
    best = minimize(lambda v: -loglike(block, Adaptation(spk_vecs=v)), [0, 0], method="Nelder-Mead")
    np.testing.assert_allclose(found, best.x, atol=3e-3)


@pytest.mark.parametrize(
    ("estimator", "true"),
    [(Cmllr(MODEL), CMLLR), (Sva(MODEL, prior=1), SVA), (SpeakerVectors(MODEL), VECTOR)],
)
def test_known_parameters_are_recovered_under_the_others(estimator, true):
    everything = Adaptation(CMLLR, SVA, VECTOR)
    block, others = speak(40_000, *everything[:3]), everything.with_value(estimator.field, None)
    gains = []
    for passes in (1, 2, 20):
        result = SpeakerAdapter(MODEL).adapt(estimator, [block], passes, others)
        adapted = others.with_value(estimator.field, result.value)
        gains.append(loglike(block, adapted) - loglike(block, others))
        assert 0 < result.gain / result.count <= gains[-1] + 1e-4
    assert gains == sorted(gains)
    np.testing.assert_allclose(result.value, true, atol=0.04)


def test_two_classes_of_sva():
    true = np.vstack([SVA, np.eye(3, 4) - (SVA - np.eye(3, 4))])
    block = speak(30_000, sva=true)
    one = SpeakerAdapter(MODEL).adapt(Sva(MODEL, prior=1), [block], 10).value
    two = SpeakerAdapter(MODEL, [SILENCE]).adapt(Sva(MODEL, prior=1), [block], 10).value
    reached = [loglike(block, Adaptation(sva=value)) for value in (one, true, two)]
    assert reached[0] + 0.01 < reached[1] < reached[2] < reached[1] + 0.002


@pytest.mark.parametrize("solver", ["exact", "rows", "gradient"])
def test_the_prior_holds_thin_data_near_the_identity(solver):
    feats, post = speak(8, sva=SVA)
    distances = []
    for prior in (1, 100, 1e6):
        result = SpeakerAdapter(MODEL).adapt(Sva(MODEL, solver, prior, 0), [Block(feats, post)])
        assert result.gain >= 0
        distances.append(abs(result.value - np.eye(3, 4)).max())
    assert 3 > distances[0] > distances[1] > 1e-4 > distances[2]


def test_singular_cmllr_statistics_fall_back():
    feats, post = speak(2000)
    feats[:, 0] = feats[:, 1]
    adapter = SpeakerAdapter(MODEL)
    assert (
        adapter.adapt(Cmllr(MODEL), [Block(feats, post)]).fallbacks[0].message.endswith("to diag")
    )
    result = adapter.adapt(Cmllr(MODEL), [Block(np.ones_like(feats), post)])
    assert result.fallbacks[0].message.endswith("to offset") and np.isfinite(result.value).all()
