"""The parameters that adapt a model to one speaker."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.arrays import Reals


class Adaptation(NamedTuple):
    """The parameters that adapt a model to one speaker, named as their options are.

    Transforms of several classes are stacked by rows, and a single one serves every class. MAP's
    offsets are applied last, to the model that the others give. Each has an entry in `KINDS`.
    """

    cmllr: Reals | None = None
    sva: Reals | None = None
    spk_vecs: Reals | None = None
    mllr: Reals | None = None
    cat: Reals | None = None
    map: Reals | None = None

    @property
    def is_empty(self) -> bool:
        return all(value is None for value in self)

    def is_same(self, other: "Adaptation") -> bool:
        """Tell whether two adaptations have equal values in every field."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, other)
        return all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs)

    def with_value(self, field: str, value: Reals) -> "Adaptation":
        """Return a copy in which one field has a new value."""
        return self._replace(**{field: value})


UNADAPTED = Adaptation()
