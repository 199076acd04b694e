"""Affinities and penalties, against their definitions."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from adapt_tools.adapt.cmllr import penalties
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from tests import synthetic, synthetic_sgmm
from tests.shell import assert_same_tables, fails, load, run

AFFINITY = "adapt-tools est-affinity"
CLASSES = "--silence-phones=1 --alignments=ark:ali.ark --model=final.mdl"
TABLES = "--spk2utt=ark:spk2utt final.mdl ark:feats.ark ark:post.ark"


def matrix(name):
    return read_object(name, read_matrix, "a matrix")


def by_brute_force(feats, neighbours, rho):
    """Eq. (7)."""
    total = 0
    for frame, distances in zip(feats.astype(float), cdist(feats, feats, "sqeuclidean")):
        nearest = np.argsort(distances)[1 : neighbours + 1]
        steps = np.column_stack([feats[nearest] - frame, np.zeros(neighbours)])
        total += (steps.T * np.exp(-distances[nearest] / rho)) @ steps
    return total / len(feats)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_a_grid_of_affinities_is_exact_over_jobs_and_classes(corpus):
    options = f"--neighbours=3:20 --rho=2:6.5 {CLASSES} --num-jobs=2"
    run(f"for j in 1 2; do {AFFINITY} {options} --job=$j ark:feats.ark '{{K}}_{{rho}}'.$j; done")
    feats, ids = (np.concatenate(list(table.values())) for table in (corpus.feats, corpus.ali))
    silent = corpus.model.transitions.phone[ids] == synthetic.SILENCE
    for neighbours, rho in [(3, 6.5), (20, 2)]:
        run(f"adapt-tools sum-matrices sum {neighbours}_{rho}.[12]")
        for found, in_class in zip(np.split(matrix("sum"), 2), (~silent, silent)):
            assert distance(found, by_brute_force(feats[in_class], neighbours, rho)) < 1e-5


def test_a_sample_is_close_and_a_relative_rho_follows_the_scale(corpus):
    write_map("ark:scaled", MATRIX, {key: 10 * x + 500 for key, x in corpus.feats.items()})
    run(f"{AFFINITY} ark:feats.ark exact && {AFFINITY} --num-threads=2 ark:scaled scaled.mat")
    run(f"{AFFINITY} --num-queries=3000 ark:feats.ark sampled")
    assert distance(matrix("scaled.mat") / 100, matrix("exact")) < 1e-4
    assert 1e-4 < distance(matrix("sampled"), matrix("exact")) < 0.05


def test_a_standardised_penalty_ignores_the_scale_of_each_feature(corpus):
    scales, gmms = np.float32([30, 1, 0.1, 5, 1, 0.02]), corpus.model.gmms
    write_map("ark:scaled", MATRIX, {key: x * scales for key, x in corpus.feats.items()})
    gmms = gmms.from_moments(
        gmms.sizes, gmms.weights, gmms.means * scales, gmms.variances * scales**2
    )
    Model(corpus.model.transitions, gmms).to_file("scaled.mdl")

    def change(options):
        for model, feats in (("final.mdl", "feats.ark"), ("scaled.mdl", "scaled")):
            run(
                f"{AFFINITY} {options} ark:{feats} R && est-cmllr {options} --affinity=R "
                f"--theta=30 --spk2utt=ark:spk2utt {model} ark:{feats} ark:post.ark ark:{model}.w"
            )
        plain, scaled = load("final.mdl.w"), load("scaled.mdl.w")
        undo = np.append(scales, 1) / scales[:, None]
        return max(abs(plain[key] - scaled[key] * undo).max() for key in plain)

    assert change("--standardise=true") < 1e-3 and change("") > 0.1


def test_the_covariance_of_each_class(corpus):
    run(f"{AFFINITY} {CLASSES} --num-queries=9 --write-covariance=C ark:feats.ark R")
    feats, ids = (np.concatenate(list(table.values())) for table in (corpus.feats, corpus.ali))
    silent = corpus.model.transitions.phone[ids] == synthetic.SILENCE
    for found, in_class in zip(np.split(matrix("C"), 2), (~silent, silent)):
        assert distance(found, np.pad(np.cov(feats[in_class].T, ddof=0), (0, 1))) < 1e-5


@pytest.mark.parametrize("source", [synthetic, synthetic_sgmm])
@pytest.mark.parametrize("kind", ["manifold", "frobenius", "identity"])
def test_the_solver_reaches_the_optimum_of_a_general_optimiser(source, kind):
    model, rng, identity = source.make_model(4), np.random.default_rng(0), np.eye(4, 5)
    feats, ids = source.sample(model, 200, rng)
    feats = synthetic.distort(feats, synthetic.random_transform(4, rng))
    affinity, prior = by_brute_force(feats, 5, 10), penalties.toward_identity(model, 50)
    penalty, cost = {
        "manifold": (penalties.manifold(affinity, 30), lambda w: 30 * np.trace(w @ affinity @ w.T)),
        "frobenius": (penalties.frobenius(4, 30), lambda w: 30 * (w[:, :-1] ** 2).sum()),
        "identity": (
            prior,
            lambda w: np.trace(prior.left @ (w - identity) @ prior.right @ (w - identity).T) / 2,
        ),
    }[kind]
    estimator = Cmllr(model, min_count=0, num_iters=300, penalties=lambda _: [penalty])
    block = Block(feats, Posteriors.from_alignment(ids))
    (stats,) = SpeakerAdapter(model).accumulate(estimator.kind, [block])

    def loss(values):
        return (cost(values.reshape(4, 5)) - stats.objective(values.reshape(4, 5))) / 200

    best, found = minimize(loss, identity.ravel()).x.reshape(4, 5), estimator.estimate((stats,))
    np.testing.assert_allclose(found.value, best, atol=1e-3)
    assert abs(best - Cmllr(model, min_count=0).estimate((stats,)).value).max() > 0.02


def test_the_identity_penalty_is_the_distance_that_the_models_frames_move():
    model, rng = synthetic.make_model(), np.random.default_rng(0)
    feats, _ = synthetic.sample(model, 100_000, rng)
    change, penalty = rng.normal(size=(6, 7)), penalties.toward_identity(model, 1)
    moves = feats @ change[:, :-1].T + change[:, -1]
    expected = (moves**2).mean(0) @ np.average(model.gmms.precisions, 0, model.gmms.weights)
    assert np.trace(penalty.left @ change @ penalty.right @ change.T) == pytest.approx(
        expected, 0.03
    )


def test_the_limits_of_theta(corpus):
    run(f"{AFFINITY} {CLASSES} ark:feats.ark R && est-cmllr --silence-phones=1 {TABLES} ark:plain")
    for penalty in ("--affinity=R", "--penalty=frobenius", "--penalty=identity"):
        run(f"est-cmllr --silence-phones=1 {penalty} --theta=0 {TABLES} ark:zero && cmp zero plain")
    run(f"est-cmllr --penalty=identity --theta=1e9 {TABLES} ark:stiff")
    assert_same_tables("stiff", dict.fromkeys(corpus.true, np.eye(6, 7)), 1e-4)


def test_a_penalty_helps_with_little_speech(corpus):
    errors = []
    for theta in (0, 10):
        options = f"--penalty=identity --theta={theta} --max-count=12 --fmllr-min-count=0"
        assert "over 36 frames" in run(f"est-cmllr {options} {TABLES} ark:out").stderr
        errors.append(sum(np.linalg.norm(w - corpus.true[key]) for key, w in load("out").items()))
    assert errors[1] < 0.7 * errors[0]


def test_wrong_settings_say_what_to_change(corpus):
    for name, values in [("small", np.eye(5)), ("one", np.eye(7)), ("negative", -np.eye(7))]:
        write_object(name, write_matrix, values)
    for options, *phrases in [
        ("--affinity=small --theta=1", "small is 5 x 5", "7 x 7", "est-affinity"),
        ("--affinity=one --theta=1 --silence-phones=1", "1 regression", "--silence-phones"),
        ("--affinity=negative --theta=1", "positive semi-definite"),
        ("--affinity=one --theta=-1", "--theta", "at least 0"),
        ("--theta=1", "needs --affinity"),
    ]:
        fails(f"est-cmllr {options} {TABLES} ark:out", *phrases)
    for options, *phrases in [
        ("--neighbours=8000", "7200 frames", "Lower --neighbours"),
        ("--rho=1e-4", "weights vanish", "--relative-rho"),
        ("--rho=1:2", "{rho}"),
        ("--silence-phones=1", "--alignments"),
    ]:
        fails(f"{AFFINITY} {options} ark:feats.ark out", *phrases)
