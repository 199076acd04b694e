"""Raw fMLLR, against a general optimiser on the likelihood of the spliced frames."""

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt_tools.adapt.cmllr.raw import RawCmllr, SplicedGmms
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from tests import synthetic

MODEL = synthetic.make_model(dim=4)


def make_case(num_frames):
    """Three frames of two dimensions are spliced, and two of the six dimensions are rejected."""
    rng = np.random.default_rng(0)
    projection = synthetic.random_transform(6, rng)
    feats, ids = synthetic.sample(MODEL, num_frames, rng)
    spliced = synthetic.distort(np.hstack([feats, rng.normal(size=(num_frames, 2))]), projection)
    gpost, _ = MODEL.gmms.gaussian_posteriors(feats, MODEL.on_pdfs(Posteriors.from_alignment(ids)))
    estimator = RawCmllr(MODEL, SplicedGmms(MODEL.gmms, projection, 2), num_iters=100)
    return estimator, Block(1.3 * spliced + 0.5, gpost)


def test_the_transform_is_the_optimum():
    estimator, (spliced, gpost) = make_case(700)
    gmms, projection = MODEL.gmms, estimator.spliced.projection
    gaussians, frames = gmms.gaussians_of(gpost.ids), gpost.frames.repeat(gpost.sizes)

    def loglike(values):
        transform = values.reshape(2, 3)
        adapted = (spliced.reshape(-1, 2) @ transform[:, :2].T + transform[:, 2]).reshape(-1, 6)
        projected = adapted @ projection[:, :6].T + projection[:, 6]
        distances = (projected[frames, :4] - gmms.means[gaussians]) ** 2 / gmms.variances[gaussians]
        misfit = gpost.weights @ distances.sum(1) + (projected[:, 4:] ** 2).sum()
        return 700 * 3 * np.linalg.slogdet(transform[:, :2])[1] - misfit / 2

    start = np.eye(2, 3).ravel()
    best = minimize(lambda values: -loglike(values), start)
    found = estimator.estimate((estimator.accumulate([Block(spliced, gpost)]),))
    np.testing.assert_allclose(found.value.ravel(), best.x, atol=1e-4)
    assert found.gain == pytest.approx(-best.fun - loglike(start), rel=1e-4)


def test_constant_or_missing_frames_get_the_identity():
    estimator, (spliced, gpost) = make_case(300)
    for blocks, is_singular in (([Block(np.ones_like(spliced), gpost)], True), ([], False)):
        found = estimator.estimate((estimator.accumulate(blocks),))
        assert [fallback.singular for fallback in found.fallbacks] == [is_singular]
        np.testing.assert_array_equal(found.value, np.eye(2, 3))
