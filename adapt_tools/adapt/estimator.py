"""What every method of adaptation shares: its interface, regression classes and back-off."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.arrays import Doubles, Floats, Reals
from adapt_tools.features.blocks import BLOCK_FRAMES
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.stats import Stats, axes
from adapt_tools.models.model import Model

S = TypeVar("S", bound="SpeakerStats")


@dataclass(frozen=True, eq=False)
class SpeakerStats(Stats, ABC):
    """count: the total weight of the frames."""

    count: float = axes()

    # Whether they are of the features after the speaker's CMLLR transform.
    after_cmllr: ClassVar[bool] = True
    block_frames: ClassVar[int] = BLOCK_FRAMES  # How many are best accumulated at once.

    @classmethod
    @abstractmethod
    def accumulate(cls: type[S], densities: Any, feats: Floats, gpost: Posteriors) -> S:
        """From the `densities` of an `AdaptedModel`, features, and Gaussian posteriors on pdfs."""

    def flaw_for(self, model: Model) -> str | None:
        """Why they cannot have come from this model, if they cannot."""
        return self.size_flaw(model.name, {"dimensions": model.dim})


class Fallback(NamedTuple):
    """Why a speaker did not get what was asked for: singular statistics, or else too few."""

    singular: bool
    message: str


@dataclass(frozen=True, eq=False)
class Estimate:
    """value: the classes' parameters, stacked by rows. gain: in the objective, over the start.

    It leaves out any penalty on the statistics.
    """

    value: Doubles
    gain: float
    count: float
    fallbacks: tuple[Fallback, ...]


class Estimator(ABC, Generic[S]):
    field: ClassVar[str]  # Of `Adaptation`.
    label: ClassVar[str]  # For the log.
    has_classes: ClassVar[bool] = True
    builds_on: ClassVar[tuple[str, ...]] = ()  # The fields of `Adaptation` that `after` uses.
    unadapted: ClassVar[str] = "the identity transform"

    model: Model
    min_count: float

    @property
    @abstractmethod
    def kind(self) -> type[S]: ...

    @property
    @abstractmethod
    def neutral(self) -> Doubles:
        """The parameters of one class that change nothing."""

    @abstractmethod
    def objective(self, stats: S, value: Doubles) -> float: ...

    @abstractmethod
    def solve(self, stats: S, start: Doubles) -> tuple[Doubles, str]:
        """The parameters of one class, and what was done instead if its statistics are singular."""

    def after(self, adaptation: Adaptation) -> "Estimator[S]":
        """The estimator for a speaker with this adaptation, for a method that builds on it."""
        return self

    def penalize(self, classes: tuple[S, ...]) -> tuple[S, ...]:
        """A penalty is a change to the statistics."""
        return classes

    def is_acceptable(self, gain: float) -> bool:
        """Whether a solution with this gain replaces the start."""
        return gain >= 0

    def for_classes(self, value: Doubles, num_classes: int) -> Doubles:
        """The parameters of each class, from those of all classes stacked or of a single one."""
        return np.resize(value, (num_classes, *self.neutral.shape))

    def suffices(self, count: float) -> bool:
        # Rounding in the posteriors must not lift exactly min_count frames above it.
        return count > self.min_count * (1 + 2e-7)

    def estimate(self, classes: tuple[S, ...], start: Reals | None = None) -> Estimate:
        """Parameters for each class. One with too little data shares those of all classes together.

        start: for one class or for each. It is kept where nothing better is found.
        """
        if not self.has_classes:
            classes = (sum(classes[1:], classes[0]),)
        plain, classes = classes, self.penalize(classes)
        count = float(sum(stats.count for stats in classes))
        given = self.neutral if start is None else start.astype(np.float64)
        starts = self.for_classes(given, len(classes))
        if not self.suffices(count):
            outcome = f"gets {self.unadapted}" if start is None else "stays as it was"
            fallback = Fallback(False, f"its {self._shortfall(count)}, so it {outcome}")
            return Estimate(np.concatenate(starts), 0.0, count, (fallback,))

        values, fallbacks, gain = [], [], 0.0
        names = ("speech ", "silence ") if len(classes) == 2 else ("",) * len(classes)
        for name, data, stats, first in zip(names, plain, classes, starts):
            if self.suffices(stats.count):
                value, instead = self.solve(stats, first)
            else:
                value, instead = self.solve(sum(classes[1:], classes[0]), first)
                outcome = "so that class gets the transform of all its frames"
                message = f"its {name}{self._shortfall(stats.count)}, {outcome}"
                fallbacks.append(Fallback(False, message))
            if instead:
                cause = "statistics are singular (constant, duplicated or too few frames)"
                fallbacks.append(Fallback(True, f"its {name}{cause}, so it {instead}"))
            change = self.objective(stats, value) - self.objective(stats, first)
            if not self.is_acceptable(change):
                value, change = first, 0.0
            elif data is not stats:
                change = self.objective(data, value) - self.objective(data, first)
            values.append(value)
            gain += change
        return Estimate(np.concatenate(values), gain, count, tuple(fallbacks))

    def _shortfall(self, count: float) -> str:
        return f"count, {count:g}, is not above the min-count, {self.min_count:g}"
