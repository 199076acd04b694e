"""Statistics of each HMM state in each triphone context."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.speaker import Block
from adapt_tools.arrays import Doubles, Ints, sum_by
from adapt_tools.io.stats import ROWS, Stats, axes
from adapt_tools.models.clustering import moments_of
from adapt_tools.models.contexts import phone_windows
from adapt_tools.models.transitions import Transitions

WIDTH, CENTRE = 3, 1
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
            contexts = frame_contexts(transitions, post.ids, silence_phones)
            parts.append(_merge([cls(contexts.astype(np.float64), moments_of(feats))]))
            waiting += len(parts[-1].contexts)
            if waiting > _ROWS_AT_ONCE:
                parts, waiting = [_merge(parts)], 0
        return _merge(parts) if parts else None

    def __add__(self, other: "TreeStats") -> "TreeStats":
        return _merge([self, other])


def frame_contexts(transitions: Transitions, ids: Ints, silence_phones: Collection[int]) -> Ints:
    """Shape (frames, 4), from an alignment."""
    windows, phones = phone_windows(transitions, ids, WIDTH, CENTRE)
    windows = windows.copy()
    windows[np.isin(windows[:, CENTRE], list(silence_phones)), ::2] = 0
    return np.column_stack([windows[phones], transitions.pdf_class[ids]])


def _merge(parts: list[TreeStats]) -> TreeStats:
    contexts = np.concatenate([part.contexts for part in parts])
    order = np.lexsort(contexts.T[::-1])
    is_new = np.append(True, np.diff(contexts[order], axis=0).any(1))
    rows = np.empty(len(order), np.intp)
    rows[order] = np.cumsum(is_new) - 1
    moments = sum_by(rows, np.concatenate([part.moments for part in parts]), int(is_new.sum()))
    return TreeStats(contexts[order[is_new]], moments)
