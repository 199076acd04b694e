"""Statistics of each HMM state in each triphone context."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.speaker import Block
from adapt_tools.arrays import Doubles, sum_by, unique_rows
from adapt_tools.io.stats import ROWS, Stats, axes
from adapt_tools.models.clustering import moments_of
from adapt_tools.models.contexts import frame_contexts, isolate
from adapt_tools.models.transitions import Transitions

_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class TreeStats(Stats):
    """contexts: left, centre and right phone, and pdf class. moments: sums of [1, x, x**2]."""

    contexts: Doubles = axes(ROWS, "context keys")
    moments: Doubles = axes(ROWS, "moments")

    @classmethod
    def accumulate(
        cls, transitions: Transitions, utterances: Iterable[Block], silence_phones: Collection[int]
    ) -> "TreeStats | None":
        """Each block is one utterance's alignment. Silence is taken to have no neighbours."""
        parts, waiting = [], 0
        for feats, post in utterances:
            contexts = isolate(frame_contexts(transitions, post.ids), silence_phones)
            parts.append(_merge([cls(contexts.astype(np.float64), moments_of(feats))]))
            waiting += len(parts[-1].contexts)
            if waiting > _ROWS_AT_ONCE:
                parts, waiting = [_merge(parts)], 0
        return _merge(parts) if parts else None

    def __add__(self, other: "TreeStats") -> "TreeStats":
        return _merge([self, other])


def _merge(parts: list[TreeStats]) -> TreeStats:
    contexts, rows = unique_rows(np.concatenate([part.contexts for part in parts]))
    moments = np.concatenate([part.moments for part in parts])
    return TreeStats(contexts, sum_by(rows, moments, len(contexts)))
