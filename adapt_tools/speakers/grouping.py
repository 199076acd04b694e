"""Grouping stretches of speech by voice, from the bottom up and without comparing all pairs."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from adapt_tools.arrays import Floats, Ints, Reals
from adapt_tools.models.clustering import cheapest_merges
from adapt_tools.speakers.voices import VoiceSpace, VoiceStats

_BLOCK = 1000  # The most groups whose pairs are all compared.
# Two groups may be one voice if their supervectors' squared distance is under
# noise * (_DRIFT + chance * (1 / seconds + 1 / other seconds)). Among many short clips some are
# alike by chance, so the limit is tighter until one of the two has shown a voice that recurs.
_DRIFT, _CHANCE, _CHANCE_IF_KNOWN, _KNOWN_SECONDS = 0.18, 1.1, 2.0, 15.0
_STALLED = 0.95  # The share of the groups that is left after a round that was hardly of use.


class Groups:
    """Groups of stretches. Each is known by one of its members, whose rows hold its totals.

    Ward's criterion on the stretches' directions chooses which to join next. It cannot say when to
    stop, since the space is stretched to fit whatever voices there are. The supervectors can.
    """

    def __init__(self, stats: VoiceStats, space: VoiceSpace) -> None:
        self.points = space.project(stats)
        self.points /= np.maximum(np.linalg.norm(self.points, axis=1, keepdims=True), 1e-10)
        self._sizes = np.ones(len(self.points), np.float32)
        self._seconds, self._supervectors = stats.seconds.copy(), stats.supervectors
        self._noise, self._parents = space.noise, np.arange(len(self.points), dtype=np.int32)

    @property
    def leaders(self) -> np.ndarray:
        """The stretch by which each group is known."""
        return np.flatnonzero(self._parents == np.arange(len(self._parents)))

    @property
    def labels(self) -> Ints:
        """Each stretch's group, numbered from 0."""
        roots = self._parents
        while (roots[roots] != roots).any():
            roots = roots[roots]
        return np.searchsorted(self.leaders, roots).astype(np.int32)

    def merge(self, block: np.ndarray, most: int, is_forced: bool) -> None:
        """Make at most so many merges among some groups. is_forced: also of voices that differ."""
        points, sizes = _Means(self.points[block]), self._sizes[block]
        voices, seconds = _Means(self._supervectors[block]), self._seconds[block]

        def losses(item: int, others: np.ndarray) -> Floats:
            ward = points.distances(item, others) / (1 / sizes[item] + 1 / sizes[others])
            if not is_forced:
                limits = self._noise * _limits(seconds[item], seconds[others])
                ward[voices.distances(item, others) > limits] = np.inf
            return ward

        def join(kept: int, gone: int) -> None:
            for means, weights in ((points, sizes), (voices, seconds)):
                weights[kept] += weights[gone]
                means.move(kept, gone, weights[gone] / weights[kept])

        for kept, gone, _ in islice(cheapest_merges(len(block), losses, join), most):
            self._parents[block[gone]] = block[kept]
        self.points[block], self._sizes[block] = points.rows, sizes
        self._supervectors[block], self._seconds[block] = voices.rows, seconds


def _limits(seconds: float, others: Floats) -> Reals:
    chance = np.where(np.maximum(seconds, others) < _KNOWN_SECONDS, _CHANCE, _CHANCE_IF_KNOWN)
    return _DRIFT + chance * (1 / seconds + 1 / others)


class _Means:
    """Vectors and their inner products, from which a distance takes no time."""

    def __init__(self, rows: Floats) -> None:
        self.rows, self._products = rows, rows @ rows.T

    def distances(self, item: int, others: np.ndarray) -> Floats:
        squares = self._products.diagonal()
        return squares[item] + squares[others] - 2 * self._products[item, others]

    def move(self, item: int, toward: int, share: float) -> None:
        self.rows[item] += share * (self.rows[toward] - self.rows[item])
        self._products[item] = self._products[:, item] = self.rows @ self.rows[item]


def group_by_voice(stats: VoiceStats, space: VoiceSpace, num_groups: int = 0) -> Ints:
    """Number each stretch's group. Without `num_groups`, it is found from the distances."""
    groups, rng = Groups(stats, space), np.random.default_rng(0)
    fewest, is_forced = max(num_groups, 1), num_groups > 0
    while (count := len(groups.leaders)) > max(_BLOCK, fewest):
        # A stretch's own voice may be in another block, so each round makes only the best merges.
        for block in _blocks(groups.leaders, groups.points, rng):
            most = min(len(block) // 3, len(groups.leaders) - fewest)
            groups.merge(block, most, is_forced)
        if len(groups.leaders) > _STALLED * count and not is_forced:
            return groups.labels
    if count > fewest:
        groups.merge(groups.leaders, count - fewest, is_forced)
    return groups.labels


def _blocks(items: np.ndarray, points: Floats, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Halve the items along a direction in which they spread, which is another one each time."""
    if len(items) <= _BLOCK:
        yield items
        return
    centred = points[items] - points[items].mean(0)
    direction = centred[rng.integers(len(items))]
    for _ in range(2):  # Steps of the power method.
        direction = np.sign(centred @ direction) @ centred
    for half in np.array_split(items[np.argsort(centred @ direction, kind="stable")], 2):
        yield from _blocks(half, points, rng)
