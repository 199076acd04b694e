"""Basis fMLLR, against a general optimiser, planted directions and Kaldi."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt_tools.adapt.cmllr.basis import Basis, BasisStats, sgmm_directions, train_basis
from adapt_tools.adapt.cmllr.sgmm_stats import FullCmllrStats
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.codecs import VECTOR
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.models.basis_file import load_basis
from tests import synthetic, synthetic_sgmm
from tests.shell import assert_same_tables, fails, load, run


def statistics(model, transform, num_frames, rng):
    sample, kind = synthetic.sample, CmllrStats
    if model.is_sgmm:
        sample, kind = synthetic_sgmm.sample, FullCmllrStats
    feats, ids = sample(model, num_frames, rng)
    block = Block(synthetic.distort(feats, transform), Posteriors.from_alignment(ids))
    return SpeakerAdapter(model).accumulate(kind, [block])[0]


@pytest.mark.parametrize("model", [synthetic.make_model(), synthetic_sgmm.make_model()])
def test_the_best_transform_within_the_bases_that_the_count_allows(model):
    rng, start = np.random.default_rng(0), np.eye(model.dim, model.dim + 1)
    stats = statistics(model, synthetic.random_transform(model.dim, rng), 70, rng)
    directions = rng.normal(0, 0.1, (6, *start.shape)).astype(np.float32)
    transform, weights = Basis(directions, 0.05, 300).fit(stats, start)
    best = minimize(lambda w: -stats.objective(start + directions[:3].T.dot(w).T), np.zeros(3))
    np.testing.assert_allclose(weights, best.x, atol=1e-3)
    np.testing.assert_allclose(transform, start + directions[:3].T.dot(weights).T, atol=1e-5)


def test_training_finds_the_directions_in_which_speakers_differ():
    model, rng = synthetic.make_model(), np.random.default_rng(0)
    planted, start = rng.normal(0, 0.02, (2, 6, 7)), np.eye(6, 7)
    transforms = (start + planted.T.dot(rng.normal(size=2)).T for _ in range(40))
    speakers = (statistics(model, transform, 4000, rng) for transform in transforms)
    directions, gains = train_basis(model.gmms, BasisStats.accumulate(6, speakers))
    first = directions[:2].reshape(2, -1).T
    for direction in planted.reshape(2, -1):
        nearest = first @ np.linalg.lstsq(first, direction, rcond=None)[0]
        assert np.linalg.norm(nearest) > 0.97 * np.linalg.norm(direction)
    assert gains[1] > 5 * gains[2]


def whitened_bases(dim):
    """The matrices of a .fmllr_mdl whose bases span all transforms."""
    rng = np.random.default_rng(0)
    forward = np.vstack([synthetic.random_transform(dim, rng), np.eye(dim + 1)[-1]])
    bases = np.linalg.qr(rng.normal(size=(dim * (dim + 1),) * 2))[0].reshape(-1, dim, dim + 1)
    return forward[:-1], np.linalg.inv(forward)[:-1], rng.uniform(0.5, 3, dim), *bases


def test_an_sgmms_bases_are_orthonormal_under_the_hessian_that_they_assume():
    forward, inverse, scatter, *_ = matrices = whitened_bases(4)
    extended_inverse = np.vstack([inverse, np.eye(5)[-1]])
    changes = forward[:, :4] @ sgmm_directions(matrices) @ extended_inverse
    hessian = np.einsum("aij,bji->ab", changes[..., :4], changes[..., :4])
    hessian += np.einsum("aij,bij,j->ab", changes, changes, np.append(1 + scatter, 1))
    np.testing.assert_allclose(hessian, np.eye(20), atol=1e-5)


def test_an_sgmm_uses_its_basis_for_short_speakers(sgmm_corpus):
    sgmm = replace(sgmm_corpus.model.sgmm, fmllr_matrices=whitened_bases(4))
    sgmm_corpus.model._replace(densities=sgmm).to_file("basis.mdl")
    estimate = "sgmm2-est-fmllr --fmllr-num-bases=1 {} basis.mdl ark:feats.ark ark:post.ark ark:{}"
    run(estimate.format("", "one") + " && " + estimate.format("--fmllr-min-count-full=9", "full"))
    direction = sgmm_directions(sgmm.fmllr_matrices)[0].ravel()
    for name, is_within in (("one", True), ("full", False)):
        changes = [(x - np.eye(4, 5)).ravel() for x in load(name).values()]
        assert (np.linalg.matrix_rank([direction, *changes], 1e-4) == 1) == is_within
        assert np.any(changes)


def test_the_programs(corpus):
    tables = "ark:feats.ark ark:post.ark"
    run(
        f"set -e; adapt-tools est-basis --num-bases=5 --binary=false final.mdl {tables} basis\n"
        f"gmm-est-basis-fmllr --write-weights=ark:weights final.mdl basis {tables} ark:kaldi\n"
        f"gmm-post-to-gpost final.mdl {tables} ark:- |"
        "  gmm-est-basis-fmllr-gpost final.mdl basis ark:feats.ark ark:- ark:gpost\n"
        f"est-cmllr --basis=basis --fmllr-min-count=50 final.mdl {tables} ark:ours"
    )
    directions, weights = load_basis("basis", corpus.model), read_map("ark:weights", VECTOR)
    rebuilt = {key: np.eye(6, 7) + directions.T.dot(w).T for key, w in weights.items()}
    for table, tolerance in ((rebuilt, 1e-5), ("gpost", 1e-4), ("ours", 0.05)):
        assert_same_tables(table, "kaldi", tolerance)
    synthetic.make_model(4).to_file("other.mdl")
    fails(f"est-cmllr --basis=basis other.mdl {tables} ark:x", "basis for 6 dimensions")


def test_kaldis_transforms(an4, shared):
    folder = shared / "kaldi/an4_lat"
    run(f"gmm-est-basis-fmllr final.mdl {folder}/fmllr.basis ark:feats.ark ark:weighted.post ark:t")
    assert_same_tables("t", folder / "expected/basis.trans", 1e-4)
