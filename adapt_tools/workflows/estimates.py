"""Running one estimator on each speaker in turn."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.estimator import Estimate, Estimator
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.streams.temporary import ReplayBuffer
from adapt_tools.workers import Workers

Speaker = tuple[str, Adaptation]  # A key, and what is already known.
Speakers = Iterable[tuple[Speaker, Iterable[Block]]]


def adapt_speakers(
    adapter: SpeakerAdapter,
    workers: Workers,
    speakers: Speakers,
    estimator: Estimator[Any],
    num_passes: int,
) -> Iterator[tuple[str, Estimate]]:
    """Yield each speaker's estimate. For several passes, the frames wait in a temporary file."""

    def adapt(speaker: Speaker, utterances: Iterable[Block]) -> tuple[str, Estimate]:
        (key, start), blocks = speaker, in_blocks(utterances, estimator.kind.block_frames)
        with closing(ReplayBuffer(blocks)) as replay:
            source = replay if num_passes > 1 else blocks
            return key, adapter.adapt(estimator, source, num_passes, start)

    return workers.by_group(adapt, speakers)
