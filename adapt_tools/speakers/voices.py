"""Describing a voice by how it shifts the means of a small UBM. See docs/speakers.md."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, offsets_of
from adapt_tools.speakers.chunks import SECOND

_NUM_SPLITS, _ITERATIONS = 5, 4  # The UBM has 32 Gaussians.
_UBM_FRAMES = 40_000
_VARIANCE_FLOOR = 0.01  # Of the variance of all frames.
_RELEVANCE = 4.0  # Frames. A Gaussian with fewer has its shift shrunk.
_LEAST_SHRINKAGE = 0.2
_FEWEST_DIRECTIONS = 2


class VoiceStats(NamedTuple):
    """The statistics of some stretches of speech. They add.

    seconds: (stretches,). sums: (stretches, width), the supervectors times the seconds.
    """

    seconds: Floats
    sums: Floats

    @property
    def supervectors(self) -> Floats:
        return np.divide(self.sums, np.maximum(self.seconds, 1e-6)[:, None], dtype=np.float32)

    def take(self, rows: np.ndarray) -> "VoiceStats":
        """Select some stretches."""
        return VoiceStats(self.seconds[rows], self.sums[rows])

    def joined(self, bounds: Ints) -> "VoiceStats":
        """Add up the stretches between each bound and the next."""
        return VoiceStats(*(np.add.reduceat(values, bounds[:-1]) for values in self))

    @classmethod
    def stacked(cls, parts: Sequence["VoiceStats"]) -> "VoiceStats":
        """List the stretches of several parts together."""
        return cls(*map(np.concatenate, zip(*parts)))


class SmallUbm(NamedTuple):
    """Diagonal Gaussians over raw features. Without CMVN, the channel is a clue too."""

    weights: Doubles
    means: Doubles
    variances: Doubles

    @classmethod
    def train(cls, feats: Floats) -> "SmallUbm":
        """Split every Gaussian again and again, with a few iterations of EM after each split."""
        frames = feats[:: len(feats) // _UBM_FRAMES + 1].astype(np.float64)
        overall, rng = np.maximum(frames.var(0), 1e-6), np.random.default_rng(0)
        ubm = cls(np.ones(1), frames.mean(0)[None], overall[None])
        for _ in range(_NUM_SPLITS):
            step = 0.2 * np.sqrt(ubm.variances) * rng.choice([-1, 1], ubm.means.shape)
            means = np.vstack([ubm.means + step, ubm.means - step])
            ubm = cls(np.tile(ubm.weights / 2, 2), means, np.tile(ubm.variances, (2, 1)))
            for _ in range(_ITERATIONS):
                posteriors = ubm.posteriors(frames)
                counts = posteriors.sum(1, keepdims=True) + 1e-10
                means = posteriors @ frames / counts
                variances = posteriors @ frames**2 / counts - means**2
                floored = np.maximum(variances, _VARIANCE_FLOOR * overall)
                ubm = cls(counts[:, 0] / len(frames), means, floored)
        return ubm

    def posteriors(self, frames: Doubles) -> Doubles:
        """Compute each Gaussian's share of each frame: (Gaussians, frames)."""
        linear = self.means / self.variances
        normalizers = (linear * self.means + np.log(self.variances)).sum(1) / 2
        scores = np.hstack([linear, -0.5 / self.variances]) @ np.hstack([frames, frames**2]).T
        scores += (np.log(self.weights) - normalizers)[:, None]
        shares = np.exp(scores - scores.max(0), dtype=np.float32)
        return (shares / shares.sum(0)).astype(np.float64)

    def accumulate(self, feats: Floats, bounds: Ints) -> VoiceStats:
        """Compute the statistics of the chunks between some bounds.

        For each Gaussian, a chunk's supervector has the shift of the mean in standard deviations,
        times the root of its share of the frames, and then twice that root. So half of a squared
        distance is about the log-likelihood a frame that two chunks lose by sharing a model.
        """
        frames, bounds = feats[bounds[0] : bounds[-1]].astype(np.float64), bounds - bounds[0]
        posteriors, lengths = self.posteriors(frames), np.diff(bounds)
        counts = np.add.reduceat(posteriors, bounds[:-1], axis=1).T[..., None]
        totals = np.stack([posteriors[:, a:b] @ frames[a:b] for a, b in pairwise(bounds)])
        shifts = (totals - counts * self.means) / np.sqrt(self.variances * (counts + _RELEVANCE))
        # The shares matter most with few speakers, who then get Gaussians of their own.
        terms = np.concatenate([shifts, 2 * np.sqrt(counts)], -1).reshape(len(lengths), -1)
        sums = terms * (np.sqrt(lengths) / SECOND)[:, None]
        return VoiceStats((lengths / SECOND).astype(np.float32), sums.astype(np.float32))


class VoiceSpace(NamedTuple):
    """The directions in which voices differ more than one voice does from second to second.

    centre: the average supervector.
    directions: (width, directions), in each of which a second of one voice varies by 1.
    noise: the expected squared distance of a second's supervector from that of its voice.
    """

    centre: Floats
    directions: Floats
    noise: float

    @classmethod
    def train(cls, windows: Sequence[VoiceStats]) -> "VoiceSpace":
        """Estimate LDA with a class for each window, which is given as its chunks."""
        chunks, sizes = VoiceStats.stacked(windows), [len(each.seconds) for each in windows]
        classes = chunks.joined(offsets_of(sizes))
        centre = chunks.sums.sum(0) / chunks.seconds.sum()
        deviations = chunks.supervectors - classes.supervectors.repeat(sizes, 0)
        deviations *= np.sqrt(chunks.seconds)[:, None]
        dim, freedom = len(centre), sum(sizes) - len(sizes)
        within = (deviations.T @ deviations).astype(np.float64) / max(freedom, 1)
        noise = max(float(np.trace(within)), 1e-6)
        shrinkage = max(_LEAST_SHRINKAGE, dim / (dim + freedom))
        within = (1 - shrinkage) * within + shrinkage * noise / dim * np.eye(dim)

        whiten = np.linalg.inv(np.linalg.cholesky(within)).T
        spread = (classes.supervectors - centre) * np.sqrt(classes.seconds)[:, None] @ whiten
        variances, vectors = np.linalg.eigh(spread.T @ spread / len(sizes))
        by_chance = (1 + np.sqrt(dim / len(sizes))) ** 2  # The edge of the Marchenko-Pastur law.
        count = max(int((variances > by_chance).sum()), _FEWEST_DIRECTIONS)
        return cls(centre, (whiten @ vectors[:, -count:]).astype(np.float32), noise)

    def project(self, stats: VoiceStats) -> Floats:
        """Place each stretch in the space: (stretches, directions)."""
        totals = stats.sums @ self.directions / np.maximum(stats.seconds, 1e-6)[:, None]
        return totals - self.centre @ self.directions
