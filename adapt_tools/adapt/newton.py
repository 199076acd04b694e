"""The two halves of a safe step of Newton's method: solving for it, and shortening it."""

from collections.abc import Callable

import numpy as np

from adapt_tools.arrays import Doubles, Reals

_MAX_HALVINGS = 12
_MAX_CONDITION = 1e10


def solve_least_squares(quadratic: Doubles, linear: Doubles, start: Doubles) -> Doubles:
    """Solve G x = k, leaving x at `start` in any direction that G does not determine.

    Identical clusters are one cause of such a direction.
    """
    values, vectors = np.linalg.eigh(quadratic)
    known = values > max(values[-1], 0) / _MAX_CONDITION
    steps = (linear - quadratic @ start) @ vectors[:, known] / values[known]
    return start + vectors[:, known] @ steps


def backtrack(
    objective: Callable[[Doubles], float], point: Doubles, step: Reals, reached: float
) -> tuple[Doubles, float]:
    """Halve a step until the objective does not fall, and return the new point and its gain.

    reached: the objective at `point`.
    """
    for halvings in range(_MAX_HALVINGS):
        trial = point + step / 2**halvings
        if (gain := objective(trial) - reached) >= 0:
            return trial, gain
    return point, 0.0
