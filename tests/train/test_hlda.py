"""HLDA and semi-tied transforms by blocks, against a general optimiser and a known subspace."""

import numpy as np
import pytest
from scipy.linalg import block_diag, subspace_angles
from scipy.optimize import minimize

from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.train.hlda import HldaStats, estimate_hlda
from adapt_tools.train.projections import LdaStats, MlltStats, estimate_lda, estimate_mllt
from tests import synthetic

MODEL = synthetic.make_model(dim=4, num_phones=2)
RNG = np.random.default_rng(0)
UNMIXING = np.eye(4) + RNG.normal(0, 0.3, (4, 4))


@pytest.fixture(scope="module")
def block():
    """The classes differ in the mean of one dimension, and in only the variance of another."""
    ids = RNG.integers(1, len(MODEL.transitions.pdf), 20_000).astype(np.int32)
    pdfs = MODEL.transitions.pdf[ids]
    hidden = RNG.normal(size=(len(ids), 4))
    hidden[:, 0] += pdfs
    hidden[:, 1] *= np.where(pdfs % 2, 0.4, 2)
    feats = (hidden @ np.linalg.inv(UNMIXING).T).astype(np.float32)
    return Block(feats, Posteriors.from_alignment(ids))


def test_hlda_reaches_the_optimum_of_the_likelihood(block):
    feats, pdfs = block.feats.astype(float), MODEL.transitions.pdf[block.post.ids]

    def loss(flat):
        projected = feats @ flat.reshape(4, 4).T
        classes = (projected[pdfs == pdf, :2] for pdf in np.unique(pdfs))
        useful = sum(len(x) * np.log(x.var(0)).sum() for x in classes) / len(feats)
        nuisance = np.log(projected[:, 2:].var(0)).sum()
        return (useful + nuisance) / 2 - np.linalg.slogdet(flat.reshape(4, 4))[1]

    ours = estimate_hlda(HldaStats.accumulate(MODEL, [block]), 2, smoothing=0)
    assert loss(ours) == pytest.approx(minimize(loss, UNMIXING.ravel()).fun, abs=1e-4)


def test_hlda_finds_the_dimension_that_lda_cannot(block):
    stats = HldaStats.accumulate(MODEL, [block])
    lda = estimate_lda(LdaStats.accumulate(MODEL, [block]), 2)[0]
    angles = [
        subspace_angles(x.T, UNMIXING[:2].T).max() for x in (estimate_hlda(stats, 2)[:2], lda)
    ]
    assert angles[0] < 0.03 and angles[1] > 0.2
    with pytest.raises(AdaptError, match="cannot keep 5 dimensions of 4"):
        estimate_hlda(stats, 5)


def test_classes_of_a_frame_or_two_do_not_ruin_hlda(block):
    few = Block(block.feats[:20], Posteriors.from_alignment(block.post.ids[:20]))
    assert np.linalg.cond(estimate_hlda(HldaStats.accumulate(MODEL, [few]), 2)) < 100


def test_a_semi_tied_transform_by_blocks_is_the_best_of_that_form():
    feats, ids = synthetic.sample(MODEL, 3000, RNG)
    mixed = Block((feats @ UNMIXING).astype(np.float32), Posteriors.from_alignment(ids))
    stats = MlltStats.accumulate(MODEL, [mixed])

    def loss(flat):
        return -stats.objective(block_diag(flat[:9].reshape(3, 3), flat[9])) / 3000

    ours = estimate_mllt(stats, (3, 1))
    assert not ours[3, :3].any() and not ours[:3, 3].any()
    best = minimize(loss, np.append(np.eye(3), 1)).fun
    assert loss(np.append(ours[:3, :3], ours[3, 3])) == pytest.approx(best, abs=1e-5)
