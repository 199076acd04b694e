"""Bottom-up clustering of anything whose statistics add."""

from collections.abc import Callable, Iterator

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals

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
    """Join the rows of (items, width) until one is left, and yield as `cheapest_merges` does."""
    stats = stats.copy()
    objectives = criterion(stats)

    def losses(item: int, others: np.ndarray) -> Doubles:
        return objectives[item] + objectives[others] - criterion(stats[item] + stats[others])

    def join(kept: int, gone: int) -> None:
        stats[kept] += stats[gone]
        objectives[kept] = criterion(stats[kept])

    return cheapest_merges(len(stats), losses, join)


def cheapest_merges(
    size: int, losses_of: Callable[[int, np.ndarray], Reals], join: Callable[[int, int], None]
) -> Iterator[tuple[int, int, float]]:
    """Join clusters pair by pair, the cheapest first, until every loss is infinite.

    Yields the cluster that has grown, the one that it absorbed, and the loss. A cluster is known
    by its first item.

    losses_of: gives what it would cost to join a cluster with each of some others.
    join: adds the second cluster to the first.
    """
    losses = np.full((size, size), np.inf, np.float32)
    alive = np.ones(size, bool)

    def measure(item: int, others: np.ndarray) -> None:
        losses[item, others] = losses[others, item] = losses_of(item, others)

    for item in range(1, size):
        measure(item, np.arange(item))
    nearest = losses.argmin(1) if size else np.zeros(0, np.intp)
    for _ in range(size - 1):
        item = int(losses[np.arange(size), nearest].argmin())
        kept, gone = sorted((item, int(nearest[item])))
        if losses[kept, gone] == np.inf:
            return
        join(kept, gone)
        yield kept, gone, float(losses[kept, gone])
        alive[gone] = False
        losses[gone] = losses[:, gone] = np.inf
        measure(kept, np.flatnonzero(alive & (np.arange(size) != kept)))
        # A row may miss that `kept` is now its nearest, but then the row of `kept` has the pair.
        stale = alive & np.isin(nearest, (kept, gone))
        stale[kept] = True
        nearest[stale] = losses[stale].argmin(1)
