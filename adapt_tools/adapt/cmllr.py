"""Constrained MLLR: the affine feature transform that maximises `CmllrStats.objective`.

The row update is that of Gales, "Maximum likelihood linear transformations for HMM-based speech
recognition". Here each row's bias is solved for first, which centres the statistics. The steps stay
the same, and a block-diagonal transform becomes a full one for each block.
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.cmllr_stats import ClassStats, CmllrStats
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Reals, is_tame, offsets_of
from adapt_tools.errors import AdaptError
from adapt_tools.kernels import native

FORMS = ("full", "block", "diag", "offset", "none")
_SIMPLER = {"full": "diag", "block": "diag", "diag": "offset", "offset": "none"}

# Statistics are good to about 1e-7, so a direction with less variance than this is rounding noise.
_MAX_VARIANCE_INFLATION = 1e5
_MIN_RELATIVE_VARIANCE = 1e-11


@dataclass(frozen=True)
class CmllrOptions:
    form: str = "full"
    min_count: float = 500.0
    num_iters: int = 40
    blocks: tuple[int, ...] = ()

    def suffices(self, count: float) -> bool:
        # Rounding in the posteriors must not lift exactly min_count frames above it.
        return count > self.min_count * (1 + 2e-7)

    def block_sizes(self, dim: int) -> tuple[int, ...]:
        if self.form != "block":
            if self.blocks:
                raise AdaptError(f"Block sizes are given, but the update type is {self.form}.")
            return (dim,)
        if not self.blocks and dim % 3 == 0:
            return (dim // 3,) * 3
        if sum(self.blocks) != dim or min(self.blocks) < 1:
            raise AdaptError(
                f"A block-diagonal transform needs block sizes (--fmllr-blocks) that add up to the "
                f"model's {dim} dimensions, not '{':'.join(map(str, self.blocks))}'."
            )
        return self.blocks


@dataclass(frozen=True)
class Setback:
    """Why a class did not get what was asked for, and what it got."""

    class_index: int
    count: float
    singular: bool  # Otherwise the count was too low.
    outcome: str  # A form, or "pooled" for the transform of all classes together.

    def describe(self, options: CmllrOptions, num_classes: int) -> str:
        whose = f"{('speech', 'silence')[self.class_index]} " if num_classes == 2 else ""
        if self.singular:
            return (
                f"its {whose}statistics are singular (constant, duplicated or too few frames), "
                f"so it falls back from update type {options.form} to {self.outcome}"
            )
        shortfall = f"count, {self.count:g}, is not above the min-count, {options.min_count:g}"
        if self.outcome == "pooled":
            return f"its {whose}{shortfall}, so that class gets the transform of all its frames"
        return f"its {shortfall}, so it gets the identity transform"


@dataclass(frozen=True, eq=False)
class Estimate:
    """transform: (classes * dim, dim + 1). gain: in the objective over the identity, in all."""

    transform: Doubles
    gain: float
    count: float
    setbacks: tuple[Setback, ...]


def estimate(classes: ClassStats, options: CmllrOptions, start: Reals | None = None) -> Estimate:
    """A transform for each class. One with too little data shares that of all classes together.

    start: where the row updates begin, shaped like the result; by default the identity.
    """
    dim = classes[0].dim
    pooled = sum(classes[1:], classes[0])
    if not options.suffices(pooled.count):
        setback = Setback(0, pooled.count, False, "none")
        return Estimate(np.tile(identity(dim), (len(classes), 1)), 0.0, pooled.count, (setback,))
    transforms, setbacks, gain = [], [], 0.0
    for index, stats in enumerate(classes):
        enough = options.suffices(stats.count)
        first = identity(dim) if start is None else start[index * dim : (index + 1) * dim]
        transform, form = _solve_or_simplify(stats if enough else pooled, options, first)
        if not enough:
            setbacks.append(Setback(index, stats.count, False, "pooled"))
        if form != options.form:
            setbacks.append(Setback(index, stats.count, True, form))
        transforms.append(transform)
        gain += stats.objective(transform) - stats.objective(identity(dim))
    return Estimate(np.vstack(transforms), gain, pooled.count, tuple(setbacks))


def _solve_or_simplify(
    stats: CmllrStats, options: CmllrOptions, start: Reals
) -> tuple[Doubles, str]:
    form = options.form
    while form != "none":
        with np.errstate(all="ignore"):
            transform = _solve(stats, form, options, start)
        if transform is not None and is_tame(transform):
            return transform, form
        form = _SIMPLER[form]
    return identity(stats.dim), form


def _solve(stats: CmllrStats, form: str, options: CmllrOptions, start: Reals) -> Doubles | None:
    """None if the statistics do not determine a transform of this form."""
    dim = stats.dim
    weight = stats.quadratic[:, dim, dim]
    if not (weight > 0).all():
        return None
    # Given row i of A, the best bias is target[i] - A[i] @ centre[i].
    centre = stats.quadratic[:, dim, :dim] / weight[:, None]
    target = stats.linear[:, dim] / weight
    linear = stats.linear[:, :dim] - stats.linear[:, dim:] * centre
    squares = np.einsum("iii->i", stats.quadratic[:, :dim, :dim])
    spread = squares - weight * centre.diagonal() ** 2

    if form == "offset":
        matrix = np.eye(dim)
    elif not (spread > _MIN_RELATIVE_VARIANCE * squares).all():
        return None
    elif form == "diag":
        # The positive root of spread * a**2 - k * a - count.
        k = linear.diagonal()
        matrix = np.diag((k + np.sqrt(k * k + 4 * spread * stats.count)) / (2 * spread))
    else:
        matrix = np.zeros((dim, dim))
        bounds = offsets_of(list(options.block_sizes(dim)))
        for span in map(slice, bounds, bounds[1:]):
            part = centre[span, span]
            quadratic = (weight[span, None] * part)[:, :, None] * -part[:, None, :]
            quadratic += stats.quadratic[span, span, span]
            block = start[span, span].astype(np.float64, order="C")
            inflation = native.update_rows(
                stats.count, linear[span, span].copy(), quadratic, options.num_iters, block
            )
            if inflation > _MAX_VARIANCE_INFLATION:
                return None
            matrix[span, span] = block
        if not options.num_iters:
            return start.astype(np.float64)
    return np.column_stack([matrix, target - (matrix * centre).sum(1)])
