"""Bottom-up clustering of anything whose statistics add."""

from collections.abc import Callable, Iterator

import numpy as np

from adapt_tools.arrays import Doubles, Floats

# The best objective that one set of parameters can reach on statistics: (..., width) to (...).
Criterion = Callable[[Doubles], Doubles]


def gaussian_criterion(variance_floor: float | Doubles) -> Criterion:
    """Make the criterion for sums of [1, x, x**2]: a diagonal Gaussian's log-likelihood.

    It leaves out a constant.
    """

    def log_likelihood(moments: Doubles) -> Doubles:
        counts, _, variances = gaussians_from(moments)
        floored = np.maximum(variances, variance_floor)
        return -0.5 * counts * (np.log(floored) + variances / floored).sum(-1)

    return log_likelihood


def moments_of(feats: Floats) -> Doubles:
    """Expand each frame x to [1, x, x**2]."""
    x = feats.astype(np.float64)
    return np.column_stack([np.ones(len(x)), x, x * x])


def gaussians_from(moments: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """Compute counts, means and variances from sums of [1, x, x**2], or zeros if there are none."""
    counts = moments[..., 0]
    means, squares = np.split(moments[..., 1:] / np.maximum(counts, 1e-30)[..., None], 2, -1)
    return counts, means, squares - means * means


def merges(stats: Doubles, criterion: Criterion) -> Iterator[tuple[int, int, float]]:
    """Join the rows of (items, width) pair by pair, the cheapest first, until one is left.

    Yields the cluster that grows, the one that it absorbs, and the loss in the objective. A
    cluster is known by its first item.
    """
    stats, size = stats.copy(), len(stats)
    objectives = criterion(stats)
    losses = np.full((size, size), np.inf, np.float32)
    alive = np.ones(size, bool)

    def measure(item: int, others: np.ndarray) -> None:
        joint = criterion(stats[item] + stats[others])
        losses[item, others] = losses[others, item] = objectives[item] + objectives[others] - joint

    for item in range(1, size):
        measure(item, np.arange(item))
    nearest = losses.argmin(1) if size else np.zeros(0, np.intp)
    for _ in range(size - 1):
        item = int(losses[np.arange(size), nearest].argmin())
        kept, gone = sorted((item, int(nearest[item])))
        yield kept, gone, float(losses[kept, gone])
        stats[kept] += stats[gone]
        objectives[kept] = criterion(stats[kept])
        alive[gone] = False
        losses[gone] = losses[:, gone] = np.inf
        measure(kept, np.flatnonzero(alive & (np.arange(size) != kept)))
        # A row may miss that `kept` is now its nearest, but then the row of `kept` has the pair.
        stale = alive & np.isin(nearest, (kept, gone))
        stale[kept] = True
        nearest[stale] = losses[stale].argmin(1)
