"""The affinity matrix R of manifold-regularised CMLLR. Equation numbers are as in `penalties`.

R is a mean over frames of a sum over each one's nearest neighbours. A random sample of frames, each
searched exactly against all, estimates it without bias.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Floats, with_ones

Indices = NDArray[np.intp]

_QUERIES_AT_ONCE = 256
_FRAMES_AT_ONCE = 4096


class Neighbourhood(NamedTuple):
    """The nearest neighbours of some frames.

    steps: the vector from each frame to each of its neighbours, nearest first, shape (frames,
        neighbours, dim).
    """

    steps: Doubles

    @property
    def distances(self) -> Doubles:
        """The squared length of each step, shape (frames, neighbours)."""
        return np.einsum("tkd,tkd->tk", self.steps, self.steps)

    def sums(self, neighbours: int, rho: float) -> Doubles:
        """Add up these frames' terms of R, eq. (7), into shape (dim + 1, dim + 1)."""
        steps = self.steps[:, :neighbours].reshape(-1, self.steps.shape[2])
        weights = np.exp(-self.distances[:, :neighbours].ravel() / rho)
        return np.pad((steps.T * weights) @ steps, (0, 1))


class NeighbourSearch:
    """Finds the exact nearest neighbours of frames, by matrix products.

    feats: the frames to search, shape (frames, dim).
    units: what each feature is divided by before distances are measured, shape (dim,).
    """

    def __init__(self, feats: Floats, units: Doubles) -> None:
        # Rows [x, |x|^2 / 2], whose product with [-q, 1] orders them by their distance from q.
        self._rows = np.empty((len(feats), feats.shape[1] + 1), np.float32)
        self._points = self._rows[:, :-1]
        np.subtract(feats, feats.mean(0, np.float64).astype(np.float32), out=self._points)
        self._points /= units.astype(np.float32)
        self._rows[:, -1] = np.einsum("td,td->t", self._points, self._points) / 2

    def around(self, queries: Indices, neighbours: int) -> Neighbourhood:
        """Find the nearest neighbours of the frames whose numbers are `queries`."""
        centres = self._points[queries]
        probes = np.column_stack([-centres, np.ones(len(queries), np.float32)])
        nearest = self._nearest(probes, neighbours + 1)
        found = Neighbourhood(self._points[nearest].astype(np.float64) - centres[:, None])
        order = np.argsort(found.distances, kind="stable")[:, 1:]  # The first is the frame itself.
        return Neighbourhood(np.take_along_axis(found.steps, order[..., None], 1))

    def _nearest(self, probes: Floats, count: int) -> Indices:
        """Frames that beat the count-th best so far wait, and are merged in when they are many."""
        start = max(count, _FRAMES_AT_ONCE)
        costs = probes @ self._rows[:start].T
        best = np.argpartition(costs, count - 1)[:, :count]
        kept = np.take_along_axis(costs, best, 1)
        limits, waiting = kept.max(1, keepdims=True), []
        for first in range(start, len(self._rows), _FRAMES_AT_ONCE):
            costs = probes @ self._rows[first : first + _FRAMES_AT_ONCE].T
            hits = np.flatnonzero(costs < limits)
            owners, frames = np.divmod(hits, costs.shape[1])
            waiting.append((owners, first + frames, costs.ravel()[hits]))
            is_last = first + _FRAMES_AT_ONCE >= len(self._rows)
            if is_last or sum(len(part[0]) for part in waiting) > best.size:
                held = np.arange(len(best)).repeat(count), best.ravel(), kept.ravel()
                owners, frames, costs = map(np.concatenate, zip(held, *waiting))
                order = np.lexsort((costs, owners))
                starts = np.searchsorted(owners[order], np.arange(len(best)))
                chosen = order[starts[:, None] + np.arange(count)]
                best, kept, waiting = frames[chosen], costs[chosen], []
                limits = kept[:, -1:]
        return best


def scatter_of(feats: Floats) -> Doubles:
    """Sum the outer products of the frames [x, 1], into shape (dim + 1, dim + 1)."""
    starts = range(0, len(feats), _FRAMES_AT_ONCE)
    blocks = (with_ones(feats[n : n + _FRAMES_AT_ONCE].astype(np.float64)) for n in starts)
    return sum((block.T @ block for block in blocks), np.zeros((feats.shape[1] + 1,) * 2))


def covariance(scatter: Doubles) -> Doubles:
    """Compute the features' covariance, a control for R that knows nothing of neighbours.

    As in R, the last row and column are zero.
    """
    squares = scatter / scatter[-1, -1]
    return squares - np.outer(squares[-1], squares[-1])


def deviations(scatter: Doubles) -> Doubles:
    """Compute each feature's standard deviation, or 1 if it is constant; shape (dim + 1,)."""
    variances = np.diag(covariance(scatter))
    return np.sqrt(np.where(variances > 1e-10 * np.diag(scatter) / scatter[-1, -1], variances, 1))


def choose_queries(num_frames: int, most: int, seed: int) -> Indices:
    """Choose at most `most` frames in random order, one from each of as many equal stretches."""
    rng = np.random.default_rng(seed)
    if num_frames <= most:
        return rng.permutation(num_frames)
    return rng.permutation(
        ((np.arange(most) + rng.random(most)) * num_frames / most).astype(np.intp)
    )


def in_batches(queries: Indices) -> Iterator[Indices]:
    """Split the queries into batches whose distances fit in memory."""
    return (queries[n : n + _QUERIES_AT_ONCE] for n in range(0, len(queries), _QUERIES_AT_ONCE))
