"""Constrained MLLR: the affine feature transform that makes a speaker's frames most likely."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adapt_tools.adapt.cmllr.penalties import Penalties
from adapt_tools.adapt.cmllr.sgmm_stats import FullCmllrStats
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Mask, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.models.model import Model

FORMS = ("full", "block", "diag", "offset", "none")
SIMPLER = {"full": "diag", "block": "diag", "diag": "offset", "offset": "none"}


@dataclass(frozen=True)
class Cmllr(Estimator[Any]):
    """Estimates a CMLLR transform for a GMM or an SGMM.

    form: Kaldi's update type, or "block" for a block-diagonal transform with the sizes `blocks`.
    num_iters: the number of sweeps over the rows. By default, each kind of statistics has its own
        rule.
    penalties: a function that gives a penalty for each class, from the classes' statistics.
    """

    model: Model
    form: str = "full"
    min_count: float = 500.0
    num_iters: int | None = None
    blocks: tuple[int, ...] = ()
    penalties: Penalties | None = None

    field = "cmllr"
    label = "fMLLR"

    def __post_init__(self) -> None:
        if self.blocks and self.form != "block":
            raise AdaptError(f"Block sizes are given, but the update type is {self.form}.")
        free_elements(self.form, self.model.dim, self.blocks)

    @property
    def kind(self) -> type[CmllrStats | FullCmllrStats]:
        return FullCmllrStats if self.model.is_sgmm else CmllrStats

    @property
    def neutral(self) -> Doubles:
        return identity(self.model.dim)

    def penalize(self, classes: tuple[Any, ...]) -> tuple[Any, ...]:
        if not self.penalties:
            return classes
        return tuple(s.penalized(p) for s, p in zip(classes, self.penalties(classes)))

    def objective(self, stats: CmllrStats | FullCmllrStats, value: Doubles) -> float:
        return stats.objective(value)

    def solve(self, stats: CmllrStats | FullCmllrStats, start: Doubles) -> tuple[Doubles, str]:
        form, transform = self.form, self.neutral
        while form != "none":
            with np.errstate(all="ignore"):
                found = stats.solve(
                    free_elements(form, len(start), self.blocks), start, self.num_iters
                )
            if found is not None and is_bounded(found):
                transform = found
                break
            form = SIMPLER[form]
        return transform, describe_fallback(self.form, form)


def describe_fallback(asked: str, got: str) -> str:
    """Word a change of update type for `Estimator.solve`, or return "" if there was none."""
    return "" if got == asked else f"falls back from update type {asked} to {got}"


def free_elements(form: str, dim: int, blocks: tuple[int, ...] = ()) -> Mask:
    """Mark the elements of [A b] that an update type may change; shape (dim, dim + 1)."""
    if form != "block":
        blocks = (dim,) if form == "full" else (1,) * dim
    elif not blocks and dim % 3 == 0:
        blocks = (dim // 3,) * 3
    if sum(blocks) != dim or min(blocks) < 1:
        raise AdaptError(
            f"A block-diagonal transform needs block sizes (--fmllr-blocks, --mllr-blocks) that "
            f"add up to the model's {dim} dimensions, not '{':'.join(map(str, blocks))}'."
        )
    owners = np.arange(len(blocks)).repeat(blocks)
    matrix = (owners[:, None] == owners) & (form not in ("offset", "none"))
    return np.column_stack([matrix, np.full(dim, form != "none")])
