"""What every method of adaptation shares: its interface, regression classes and back-off."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.arrays import Doubles, Floats, Reals
from adapt_tools.features.blocks import BLOCK_FRAMES
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.models.model import Model

S = TypeVar("S", bound="SpeakerStats")


@dataclass(frozen=True, eq=False)
class SpeakerStats(Stats, ABC):
    """Defines what every method's statistics for one speaker can do.

    count: the total weight of the frames.
    """

    count: float = axes()

    # Whether they are of the features after the speaker's CMLLR transform.
    after_cmllr: ClassVar[bool] = True
    block_frames: ClassVar[int] = BLOCK_FRAMES  # How many are best accumulated at once.

    @classmethod
    @abstractmethod
    def accumulate(cls: type[S], densities: Any, feats: Floats, gpost: Posteriors) -> S:
        """Accumulate statistics from features (frames, dim) and their Gaussian posteriors.

        `densities` are those of an `AdaptedModel`, and the posteriors' ids are pdfs.
        """

    def flaw_for(self, model: Model) -> str | None:
        """Say why the statistics cannot have come from this model, or return None."""
        return self.size_flaw(model.name, {"dimensions": model.dim})


class Fallback(NamedTuple):
    """Records that a speaker got a simpler transform than the one requested.

    singular: True if the statistics were singular, False if there were too few frames.
    message: the reason, worded for the log.
    """

    singular: bool
    message: str


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator found for one speaker.

    value: the parameters of each regression class, stacked by rows.
    gain: the rise in the objective from the start, without any penalty on the statistics.
    count: the total weight of the frames.
    """

    value: Doubles
    gain: float
    count: float
    fallbacks: tuple[Fallback, ...]


class Estimator(ABC, Generic[S]):
    """Turns a speaker's statistics into one field of an `Adaptation`.

    A method supplies its kind of statistics, an objective and a solver. This class adds what all
    methods share: regression classes, the minimum count, and fallbacks.
    """

    field: ClassVar[str]  # Of `Adaptation`.
    label: ClassVar[str]  # For the log.
    has_classes: ClassVar[bool] = True
    builds_on: ClassVar[tuple[str, ...]] = ()  # The fields of `Adaptation` that `after` uses.
    unadapted: ClassVar[str] = "the identity transform"

    model: Model
    min_count: float

    @property
    @abstractmethod
    def kind(self) -> type[S]:
        """The class of the statistics that the method needs."""

    @property
    @abstractmethod
    def neutral(self) -> Doubles:
        """The parameters of one class that change nothing."""

    @abstractmethod
    def objective(self, stats: S, value: Doubles) -> float:
        """Evaluate the auxiliary function of one class's parameters."""

    @abstractmethod
    def solve(self, stats: S, start: Doubles) -> tuple[Doubles, str]:
        """Estimate the parameters of one class.

        The second result says what was done instead if the statistics are singular, and is
        otherwise empty.
        """

    def after(self, adaptation: Adaptation) -> "Estimator[S]":
        """Return the estimator for a speaker who already has this adaptation.

        Only a method that builds on other fields, as MAP does on MLLR, needs to change.
        """
        return self

    def penalize(self, classes: tuple[S, ...]) -> tuple[S, ...]:
        """Add any penalty or prior to the statistics of each class."""
        return classes

    def is_acceptable(self, gain: float) -> bool:
        """Tell whether a solution with this gain should replace the start."""
        return gain >= 0

    def for_classes(self, value: Doubles, num_classes: int) -> Doubles:
        """Split stacked parameters by class, or repeat a single class's for each."""
        return np.resize(value, (num_classes, *self.neutral.shape))

    def suffices(self, count: float) -> bool:
        """Tell whether a count is above the minimum."""
        # Rounding in the posteriors must not lift exactly min_count frames above it.
        return count > self.min_count * (1 + 2e-7)

    def estimate(self, classes: tuple[S, ...], start: Reals | None = None) -> Estimate:
        """Estimate the parameters of each regression class.

        A class with too few frames gets the parameters of all classes together.
        start: the parameters of one class or of each. They are kept where nothing better is found.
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
