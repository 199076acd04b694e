"""A small seeded SGMM, frames sampled from it, and its likelihood written out in full."""

import numpy as np
from scipy.special import log_softmax

from adapt_tools.models.sgmm import Sgmm, Substates
from adapt_tools.models.ubm import FullGmm, Ubm
from tests import synthetic


def make_model(dim=4, subspace=3, speaker_dim=2, size=6, seed=0, most_substates=3):
    """Two phones' worth of pdfs have groups of their own, and the rest share one in pairs."""
    rng = np.random.default_rng(seed)
    gmm = synthetic.make_model(dim)
    groups = np.append(np.arange(6), 6 + np.arange(gmm.gmms.num_pdfs - 6) // 2)
    layout = Substates(groups, rng.integers(1, most_substates + 1, groups[-1] + 1))
    roots = np.eye(dim) + rng.normal(0, 0.4 / np.sqrt(dim), (size, dim, dim))
    precisions = roots @ roots.transpose(0, 2, 1)
    mean_projections = rng.normal(0, 1.5 / np.sqrt(subspace), (size, dim, subspace))
    mean_projections[:, :, 0] = centres = rng.normal(0, 4, (size, dim))
    vectors = rng.normal(0, 1, (layout.group_offsets[-1], subspace))
    vectors[:, 0] = 1 + 0.2 * vectors[:, 0]
    full = FullGmm(np.full(size, 1 / size), centres, precisions / 2)
    sgmm = Sgmm(
        Ubm(full.diagonal(), full),
        precisions,
        mean_projections,
        rng.normal(0, 0.5, (size, subspace)),
        rng.normal(0, 0.5, (size, dim, speaker_dim)),
        rng.normal(0, 0.4, (size, speaker_dim)) if speaker_dim else None,
        layout,
        vectors,
        np.concatenate([rng.dirichlet(np.full(count, 5)) for count in layout.sizes]),
    )
    return gmm._replace(densities=sgmm)


def expand(sgmm, vector=None):
    """The means (substates, Gaussians, dim) and log weights (substates, Gaussians)."""
    means = np.einsum("ids,ms->mid", sgmm.mean_projections, sgmm.vectors)
    logits = sgmm.vectors @ sgmm.weight_projections.T
    if vector is not None:
        means += sgmm.speaker_projections @ vector
        logits += (
            0
            if sgmm.speaker_weight_projections is None
            else sgmm.speaker_weight_projections @ vector
        )
    return means, log_softmax(logits, axis=1)


def joint_scores(sgmm, feats, vector=None):
    """log w_mi N(x; mean_mi, Sigma_i), shape (frames, substates, Gaussians)."""
    means, log_weights = expand(sgmm, vector)
    residuals = (feats[:, None, None] - means).transpose(2, 0, 1, 3)
    distances = (residuals @ sgmm.precisions[:, None] * residuals).sum(-1).transpose(1, 2, 0)
    return log_weights + (np.linalg.slogdet(sgmm.precisions / (2 * np.pi))[1] - distances) / 2


def dense(sgmm, gpost):
    """Gaussian posteriors on pdfs as (frames, substates, Gaussians)."""
    gamma = np.zeros((gpost.num_frames, len(sgmm.vectors), sgmm.num_gaussians))
    matrices = np.split(gpost.weights, np.cumsum(gpost.sizes)[:-1])
    for t, pdf, matrix in zip(gpost.frames, gpost.ids, matrices):
        first, size = sgmm.substates.firsts[pdf], sgmm.substates.sizes[pdf]
        gamma[t, first : first + size][:, gpost.selection[t]] += matrix.reshape(-1, size).T
    return gamma


def sample(model, num_frames, rng, vector=None):
    """Features and their alignment."""
    sgmm, layout = model.sgmm, model.sgmm.substates
    ids = synthetic.sample_path(model.transitions, num_frames, rng)
    draws = model.transitions.pdf[ids] + rng.uniform(1e-4, 1 - 1e-4, num_frames)
    substates = layout.members[np.searchsorted(np.cumsum(sgmm.mixture_weights), draws)]
    means, log_weights = expand(sgmm, vector)
    chosen = (log_weights[substates] + rng.gumbel(size=(num_frames, sgmm.num_gaussians))).argmax(1)
    roots = np.linalg.cholesky(np.linalg.inv(sgmm.precisions))
    noise = np.einsum("tde,te->td", roots[chosen], rng.normal(size=(num_frames, sgmm.dim)))
    return (means[substates, chosen] + noise).astype(np.float32), ids
