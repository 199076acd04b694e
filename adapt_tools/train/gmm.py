"""Expectation-maximisation for GMM-HMMs."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Ints, sum_by
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.clustering import gaussians_from
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.transitions import Transitions
from adapt_tools.workers import Mapper

_MIN_WEIGHT = 1e-5
_MIN_COUNT_TO_SPLIT = 20
_SPLIT_DISTANCE = 0.1  # In standard deviations, along each dimension.


@dataclass(frozen=True, eq=False)
class GmmStats(Stats):
    """The statistics for re-estimating a GMM-HMM.

    moments: each Gaussian's sums of [1, x, x**2].
    transition_counts: the count of each transition-id, from 1.
    """

    loglike: Doubles = axes()
    moments: Doubles = axes("Gaussians", "moments")
    transition_counts: Doubles = axes("transition-ids")

    @classmethod
    def accumulate(cls, model: Model, blocks: Iterable[Block], mapper: Mapper = map) -> "GmmStats":
        """Accumulate statistics over blocks of labelled frames.

        A block that brings Gaussian posteriors adds no likelihood and no transition counts. If the
        features have more columns than the model, the first columns give the posteriors and the
        others give the moments, as in gmm-acc-stats-twofeats.
        """
        gmms, counts, total = model.gmms, np.zeros(model.transitions.num_ids), 0.0
        moments = np.zeros((len(gmms.weights), 1 + 2 * gmms.dim))
        for (feats, post), gpost, loglike in mapper(
            partial(with_gaussian_posteriors, model), blocks
        ):
            if post.sizes is None:
                counts += np.bincount(post.ids - 1, post.weights, len(counts))
            total += loglike
            if feats.shape[1] > gmms.dim:
                feats = np.ascontiguousarray(feats[:, gmms.dim :])
            if moments.shape[1] != 1 + 2 * feats.shape[1]:
                moments = np.zeros((len(moments), 1 + 2 * feats.shape[1]))
            gmms.add_moments(feats, gpost, moments)
        return cls(np.array(total), moments, counts)

    @property
    def count(self) -> float:
        return float(self.transition_counts.sum())


def with_gaussian_posteriors(model: Model, block: Block) -> tuple[Block, Posteriors, float]:
    """Return a block with its Gaussian posteriors and its log-likelihood.

    If the block brought Gaussian posteriors, the log-likelihood is 0.
    """
    if block.post.sizes is not None:
        return block, block.post, 0.0
    feats = np.ascontiguousarray(block.feats[:, : model.dim])
    return block, *model.gmms.gaussian_posteriors(feats, model.on_pdfs(block.post))


class GmmUpdate(NamedTuple):
    """The result of one iteration.

    occupancies: each pdf's count, as in final.occs.
    removed: how many Gaussians were dropped for their low counts.
    """

    model: Model
    occupancies: Doubles
    removed: int


def update_model(
    model: Model,
    stats: GmmStats,
    num_gaussians: int = 0,
    seed: int = 0,
    power: float = 0.25,
    min_count: float = 10.0,
    prune: bool = True,
    smoothing: float = 0.0,
) -> GmmUpdate:
    """Re-estimate a GMM-HMM, as gmm-est does, and split its Gaussians up to `num_gaussians`.

    power: a pdf's share of the Gaussians follows its count to this power.
    min_count, prune, smoothing: as in `update_gmms`.
    """
    counts = pdf_counts(model.gmms, stats.moments)
    gmms = update_gmms(model.gmms, stats.moments, min_count, prune, smoothing)
    removed = len(model.gmms.weights) - len(gmms.weights)
    if num_gaussians > len(gmms.weights):
        sizes = allocate(counts, gmms.sizes, num_gaussians, power, _MIN_COUNT_TO_SPLIT)
        gmms = mix_up(gmms, sizes, seed)
    transitions = update_transitions(model.transitions, stats.transition_counts)
    return GmmUpdate(Model(transitions, gmms), counts, removed)


def update_gain(gmms: DiagGmms, moments: Doubles, min_count: float) -> float:
    """Compute what re-estimation adds to the auxiliary function, before pruning or splitting."""
    new = update_gmms(gmms, moments, min_count, prune=False)
    return objective(new, moments) - objective(gmms, moments)


def variance_floor(moments: Doubles, fraction: float = 0.001) -> Doubles:
    """Compute a floor as a fraction of the variance of all frames, so that it suits any scale."""
    return np.maximum(fraction * gaussians_from(moments.sum(0))[2], 1e-10)


def single_gaussians(moments: Doubles) -> DiagGmms:
    """Make a pdf of one Gaussian from each row of moments, smoothed by one frame of all rows."""
    total = moments.sum(0)
    _, means, variances = gaussians_from(moments + total / total[0])
    ones = np.ones(len(moments), np.int32)
    return DiagGmms.from_moments(
        ones, np.ones(len(moments)), means, np.maximum(variances, variance_floor(moments))
    )


def update_gmms(
    gmms: DiagGmms, moments: Doubles, min_count: float, prune: bool = True, smoothing: float = 0.0
) -> DiagGmms:
    """Re-estimate weights, means and variances by maximum likelihood.

    A Gaussian with less than `min_count` is dropped if `prune` is set. If it stays, as a pdf's
    heaviest always does, it keeps its mean and variance.

    smoothing: each variance also gets this many frames of the average one in its pdf, which keeps
        a Gaussian with few frames from growing too narrow.
    """
    counts, means, variances = gaussians_from(moments)
    pdfs = np.arange(gmms.num_pdfs).repeat(gmms.sizes)
    seen = (counts >= min_count) & (counts > 0)
    totals = np.bincount(pdfs, counts)[pdfs]
    if smoothing:
        scatters = counts[:, None] * variances
        average = (
            np.add.reduceat(scatters, gmms.offsets[:-1])[pdfs] / np.maximum(totals, 1)[:, None]
        )
        variances = (scatters + smoothing * average) / (counts + smoothing)[:, None]
    means = np.where(seen[:, None], means, gmms.means)
    variances = np.where(
        seen[:, None], np.maximum(variances, variance_floor(moments)), gmms.variances
    )
    weights = np.divide(counts, totals, out=gmms.weights.astype(np.float64), where=totals > 0)
    weights = np.maximum(weights, _MIN_WEIGHT)
    kept = seen | (totals <= 0) | (not prune)
    kept[np.lexsort((weights, pdfs))[gmms.offsets[1:] - 1]] = True
    pdfs, weights = pdfs[kept], weights[kept]
    weights /= np.bincount(pdfs, weights)[pdfs]
    sizes = np.bincount(pdfs).astype(np.int32)
    return DiagGmms.from_moments(sizes, weights, means[kept], variances[kept])


def objective(gmms: DiagGmms, moments: Doubles) -> float:
    """Evaluate the auxiliary function: each Gaussian's log-likelihood of its own frames."""
    sums, squares = np.split(moments[:, 1:], 2, 1)
    return float(
        moments[:, 0] @ np.maximum(gmms.gconsts, -1e30)
        + np.vdot(sums, gmms.means_invvars)
        - np.vdot(squares, gmms.precisions) / 2
    )


def update_transitions(
    transitions: Transitions, counts: Doubles, floor: float = 0.01, min_count: float = 5.0
) -> Transitions:
    """Re-estimate transition probabilities from the counts of the transition-ids, from 1.

    A state with less than `min_count` keeps its probabilities.
    """
    states = transitions.state[1:]
    totals = np.bincount(states, counts)[states]
    probs = np.maximum(counts / np.maximum(totals, 1), max(floor, 1e-10))
    probs /= np.bincount(states, probs)[states]
    log_probs = transitions.log_probs.copy()
    log_probs[1:] = np.where(totals >= max(min_count, 1), np.log(probs), log_probs[1:])
    return Transitions(transitions.topology, transitions.states, log_probs)


def pdf_counts(gmms: DiagGmms, moments: Doubles) -> Doubles:
    """Add up the occupancy of each pdf."""
    return sum_by(np.arange(gmms.num_pdfs).repeat(gmms.sizes), moments[:, 0], gmms.num_pdfs)


def allocate(counts: Doubles, sizes: Ints, total: int, power: float, min_count: float) -> Ints:
    """Grow `sizes` to `total`, in proportion to counts**power, with `min_count` for each part."""
    sizes = sizes.copy()
    shares = np.maximum(counts, 0) ** power
    queue = [(-share / size, index) for index, (share, size) in enumerate(zip(shares, sizes))]
    heapq.heapify(queue)
    missing = total - int(sizes.sum())
    while missing > 0 and queue:
        _, index = heapq.heappop(queue)
        if (sizes[index] + 1) * min_count <= counts[index]:
            sizes[index] += 1
            missing -= 1
            heapq.heappush(queue, (-shares[index] / sizes[index], index))
    return sizes


def mix_up(gmms: DiagGmms, sizes: Ints, seed: int = 0) -> DiagGmms:
    """Split each pdf's heaviest Gaussian until the pdf has its size."""
    parameters = gmms.weights.astype(np.float64), gmms.means, gmms.variances
    mixtures = []
    for pdf, size in enumerate(sizes.tolist()):
        rows = slice(gmms.offsets[pdf], gmms.offsets[pdf + 1])
        weights, means, variances = (list(values[rows]) for values in parameters)
        while len(weights) < size:
            heaviest = int(np.argmax(weights))
            # Seeded by the pdf, so that a change in one pdf leaves the others as they were.
            signs = np.random.default_rng([pdf, len(weights), seed]).choice([-1, 1], gmms.dim)
            step = _SPLIT_DISTANCE * signs * np.sqrt(variances[heaviest])
            weights[heaviest] /= 2
            weights.append(weights[heaviest])
            variances.append(variances[heaviest])
            means.append(means[heaviest] + step)
            means[heaviest] = means[heaviest] - step
        mixtures.append((weights, means, variances))
    return DiagGmms.from_moments(sizes, *map(np.concatenate, zip(*mixtures)))
