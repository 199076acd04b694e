"""Choosing the language model weight and the word penalty from the errors on a dev set.

A dev set is small, so its lowest point is partly chance. The errors are therefore averaged over
neighbouring settings first. The search walks downhill on a grid that has no edges.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from math import dist, exp
from typing import NamedTuple

_PENALTY_STEP = 0.5  # The weight moves in steps of 1.
_REACH, _SPREAD = (3, 2), (2.0, 1.0)  # Of the average, in steps of the weight and of the penalty.
_MAX_MOVES = 100


class Weights(NamedTuple):
    """Pairs the two settings that are tuned for every system."""

    lm_weight: float
    word_penalty: float


def choose_weights(count_errors: Callable[[Weights], int], start: Weights) -> tuple[Weights, float]:
    """Find the settings with the fewest errors in their neighbourhood, and that average."""

    @cache
    def errors(weight: int, penalty: int) -> int:
        return count_errors(Weights(weight, penalty * _PENALTY_STEP))

    def smoothed(point: tuple[int, int]) -> float:
        shares = {
            near: exp(
                -sum(((a - b) / spread) ** 2 for a, b, spread in zip(near, point, _SPREAD)) / 2
            )
            for near in _around(point, _REACH)
        }
        return sum(share * errors(*near) for near, share in shares.items()) / sum(shares.values())

    point = max(round(start.lm_weight), 1), round(start.word_penalty / _PENALTY_STEP)
    for _ in range(_MAX_MOVES):
        # Of equally good points the nearest wins, so that a flat direction is left alone.
        best = min(_around(point, (2, 1)), key=lambda to: (round(smoothed(to), 6), dist(to, point)))
        if best == point:
            break
        point = best
    return Weights(point[0], point[1] * _PENALTY_STEP), smoothed(point)


def _around(point: tuple[int, int], reach: tuple[int, int]) -> list[tuple[int, int]]:
    weights, penalties = (range(x - r, x + r + 1) for x, r in zip(point, reach))
    return [near for near in product(weights, penalties) if near[0] > 0]
