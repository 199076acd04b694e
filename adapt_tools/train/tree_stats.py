"""Statistics of each HMM state in each triphone context."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles, sum_by, unique_rows
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.stats import ROWS, Stats, axes, total_of
from adapt_tools.models.clustering import moments_of
from adapt_tools.models.contexts import drop_neighbours, frame_contexts
from adapt_tools.models.transitions import Transitions
from adapt_tools.workers import Mapper


@dataclass(frozen=True, eq=False)
class TreeStats(Stats):
    """The statistics for building a tree, with a row for each context that was seen.

    contexts: the left, centre and right phone, and the pdf class.
    moments: the sums of [1, x, x**2].
    """

    contexts: Doubles = axes(ROWS, "context keys")
    moments: Doubles = axes(ROWS, "moments")

    @classmethod
    def accumulate(
        cls,
        transitions: Transitions,
        utterances: Iterable[Block],
        silence_phones: Collection[int],
        mapper: Mapper = map,
    ) -> "TreeStats | None":
        """Accumulate statistics from aligned utterances, with silence as context-independent."""

        def of_block(block: Block) -> TreeStats:
            assert block.post.contexts is not None
            contexts, rows = unique_rows(drop_neighbours(block.post.contexts, silence_phones))
            moments = sum_by(rows, moments_of(block.feats), len(contexts))
            return cls(contexts.astype(np.float64), moments)

        labelled = (
            Block(feats, post._replace(contexts=frame_contexts(transitions, post.ids)))
            for feats, post in utterances
        )
        return total_of(mapper(of_block, in_blocks(labelled)))
