"""Each kernel, at each vector width, against its formula in plain NumPy."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.arrays import pack
from adapt_tools.io.kaldi.fst import make_arcs
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.gmm import DiagGmms

pytestmark = pytest.mark.usefixtures("lanes")


def make_case(dim, offset=0.0, entries=500):
    rng = np.random.default_rng(dim)
    sizes = np.array([1, 3, 16, 17, 40])
    shape = sizes.sum(), dim
    weights = np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes])
    gmms = DiagGmms.from_moments(sizes, weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape))
    feats = rng.normal(offset, 1, (301, dim)).astype(np.float32)
    frames = np.sort(rng.integers(len(feats), size=entries)).astype(np.int32)
    pdfs = rng.integers(len(sizes), size=entries).astype(np.int32)
    return gmms, feats, Posteriors(len(feats), frames, pdfs, rng.random(entries, np.float32))


def gaussian_scores(gmms, feats):
    densities = norm.logpdf(feats[:, None], gmms.means, np.sqrt(gmms.variances)).sum(2)
    return np.split(densities + np.log(gmms.weights), gmms.offsets[1:-1], axis=1)


@pytest.mark.parametrize("dim", [1, 8, 39])
def test_log_likelihoods(dim):
    gmms, feats, _ = make_case(dim)
    expected = [logsumexp(scores, axis=1) for scores in gaussian_scores(gmms, feats)]
    np.testing.assert_allclose(gmms.log_likelihoods(feats).T, expected, rtol=2e-6, atol=1e-5)


def test_log_likelihoods_of_mixtures_larger_and_smaller_than_a_batch():
    rng, sizes = np.random.default_rng(0), np.array([1, 150, 63, 2, 64, 3])
    means, weights = rng.normal(size=(sizes.sum(), 5)), 1 / sizes.repeat(sizes)
    gmms = DiagGmms.from_moments(sizes, weights, means, rng.uniform(0.5, 2, means.shape))
    feats = rng.normal(size=(101, 5)).astype(np.float32)
    expected = [logsumexp(scores, axis=1) for scores in gaussian_scores(gmms, feats)]
    np.testing.assert_allclose(gmms.log_likelihoods(feats).T, expected, rtol=2e-6, atol=1e-5)


@pytest.mark.parametrize("dim", [1, 8, 39])
def test_gaussian_posteriors(dim):
    gmms, feats, post = make_case(dim)
    scores = gaussian_scores(gmms, feats)
    entries = [(scores[j][t], w) for t, j, w in zip(post.frames, post.ids, post.weights)]
    gpost, loglike = gmms.gaussian_posteriors(feats, post)
    expected = np.concatenate([w * softmax(row) for row, w in entries])
    np.testing.assert_allclose(gpost.weights, expected, atol=2e-5)
    assert loglike == pytest.approx(sum(w * logsumexp(row) for row, w in entries), rel=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 7, 8, 39, 40, 47, 48, 65])
@pytest.mark.parametrize("offset", [0.0, 1000.0])
@pytest.mark.parametrize("entries", [20, 4000])
def test_cmllr_stats(dim, offset, entries):
    """With many entries, the smaller pdfs' Gaussians are pooled."""
    gmms, feats, post = make_case(dim, offset, entries)
    gpost, _ = gmms.gaussian_posteriors(feats - np.float32(offset), post)
    gamma = np.zeros((len(feats), len(gmms.weights)))
    np.add.at(
        gamma, (gpost.frames.repeat(gpost.sizes), gmms.gaussians_of(gpost.ids)), gpost.weights
    )
    z = np.column_stack([feats, np.ones(len(feats))])
    stats = CmllrStats.accumulate(gmms, feats, gpost)
    assert stats.count == pytest.approx(gamma.sum())
    linear = (gamma @ gmms.means_invvars).T @ z
    quadratic = np.einsum("ti,tj,tk->ijk", gamma @ gmms.precisions, z, z, optimize=True)
    for ours, expected in ((stats.linear, linear), (stats.quadratic, quadratic)):
        np.testing.assert_allclose(ours, expected, atol=3e-6 * abs(expected).max())


def test_a_large_mean_does_not_swamp_the_variance():
    gmms, feats, post = make_case(3)
    gpost, _ = gmms.gaussian_posteriors(feats, post)

    def scatter(x):
        g = CmllrStats.accumulate(gmms, x, gpost).quadratic[0]
        return g[:3, :3] - np.outer(g[3, :3], g[3, :3]) / g[3, 3]

    np.testing.assert_allclose(scatter(feats + np.float32(1000)), scatter(feats), atol=0.02)


@pytest.mark.parametrize("n", [1, 5, 16, 39])
def test_update_rows(n):
    rng = np.random.default_rng(n)
    roots = rng.normal(size=(n, n, 3 * n))
    quadratic, linear, count = roots @ roots.transpose(0, 2, 1), rng.normal(size=(n, n)), 7.0
    expected = rng.normal(size=(n, n))
    ours = expected.copy()
    for i in [*range(n)] * 3:
        p, g = np.linalg.inv(expected)[:, i], np.linalg.inv(quadratic[i])
        rows = [(a * p + linear[i]) @ g for a in np.roots([p @ g @ p, p @ g @ linear[i], -count])]
        values = [count * np.log(abs(w @ p)) + w @ (linear[i] - quadratic[i] @ w / 2) for w in rows]
        expected[i] = rows[np.argmax(values)]
    inflation = native.update_rows(count, linear, quadratic, 3, ours)
    np.testing.assert_allclose(ours, expected, atol=1e-7)
    assert inflation == pytest.approx(
        max((np.diag(g) * np.diag(np.linalg.inv(g))).max() for g in quadratic)
    )


@pytest.mark.parametrize(
    ("field", "value"), [("frames", 301), ("frames", -1), ("ids", 5), ("ids", -1)]
)
def test_indices_are_checked(field, value):
    gmms, feats, post = make_case(4)
    gpost, _ = gmms.gaussian_posteriors(feats, post)
    getattr(gpost, field)[-1] = value
    with pytest.raises(ValueError, match="out of range"):
        CmllrStats.accumulate(gmms, feats, gpost)


def test_sizes_and_types_are_checked():
    gmms, feats, post = make_case(4)
    with pytest.raises(ValueError, match="disagree"):
        gmms.gaussian_posteriors(np.zeros((301, 9), np.float32), post)
    with pytest.raises(TypeError):
        gmms.gaussian_posteriors(feats.astype(np.float64), post)
    with pytest.raises(ValueError, match="disagree"):
        native.update_rows(1.0, np.eye(2), np.ones((2, 2, 3)), 1, np.eye(2))


@pytest.mark.parametrize("dim", [1, 39])
def test_add_moments(dim):
    gmms, feats, post = make_case(dim)
    gpost, _ = gmms.gaussian_posteriors(feats, post)
    x = feats[gpost.frames.repeat(gpost.sizes)].astype(float)
    expected, found = np.ones((2, len(gmms.weights), 1 + 2 * dim))
    rows = np.column_stack([np.ones(len(x)), x, x * x]) * gpost.weights[:, None]
    np.add.at(expected, gmms.gaussians_of(gpost.ids), rows)
    gmms.add_moments(feats, gpost, found)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("size", [1, 7, 40])
def test_solve_rows(size):
    rng = np.random.default_rng(size)
    roots, (linear, start) = rng.normal(size=(3, size, 2 * size)), rng.normal(size=(2, 3, size))
    quadratics, stiffness, found = (
        roots @ roots.transpose(0, 2, 1),
        rng.random((3, size)),
        start.copy(),
    )
    stiffness[1, ::2] = np.inf
    native.solve_rows(pack(quadratics), linear, stiffness, found)
    for g, k, s, before, after in zip(quadratics, linear, stiffness, start, found):
        step = np.linalg.solve(g + np.diag(np.minimum(s, 1e30)), k - g @ before)
        np.testing.assert_allclose(after, before + step, atol=1e-7)


def along_a_chain(lazy, num_frames):
    """The log-likelihoods that a search finds where the frames visit four columns in turn."""
    frames = np.arange(num_frames, dtype=np.int32)
    finals = np.append(np.full(num_frames, np.inf), 0).astype(np.float32)
    arcs, columns = make_arcs(1 + frames % 4, 0, 0, frames + 1), np.arange(-1, 4, dtype=np.int32)
    search = native.make_search(native.make_graph(0, finals, frames, arcs, columns, 0))
    native.start_search(search, 100, 0.5, 0, 100, 0)
    assert lazy.advance(search, 1, *lazy.arguments)
    data, ids, *_ = native.finish_search(search)
    return -Lattice.from_sorted(data, np.frombuffer(ids, np.int32)).arcs["acoustic"][:num_frames]


@pytest.mark.parametrize("dim", [1, 39])
def test_a_search_that_computes_its_own_log_likelihoods(dim):
    gmms, feats, _ = make_case(dim)
    pdfs, frames = np.array([4, 0, 3, 1], np.int32), np.arange(len(feats))
    with pytest.raises(ValueError, match="out of range"):
        along_a_chain(gmms.lazy_likelihoods(feats, pdfs + 1, 0), len(feats))
    found = along_a_chain(gmms.lazy_likelihoods(feats, pdfs, 2.5), len(feats))
    expected = np.array([logsumexp(scores, axis=1) for scores in gaussian_scores(gmms, feats)])
    np.testing.assert_allclose(found, expected[pdfs[frames % 4], frames] + 2.5, 2e-6, 1e-5)
