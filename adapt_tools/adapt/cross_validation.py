"""Adapting each utterance on the speaker's others, so that it cannot learn its own errors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.stats import add_all
from adapt_tools.io.streams.temporary import ReplayBuffer

Store = list[Block] | ReplayBuffer[Block]


class Fold(NamedTuple):
    """What one fold of a speaker's utterances may be adapted on.

    places: which of the utterances are in the fold.
    known: the adaptation that they already have.
    others: the speech of the other folds, which can be read any number of times.
    classes: its statistics under `known`, for each regression class.
    """

    places: range
    known: Adaptation
    others: Iterable[Block]
    classes: tuple[Any, ...]


def cross_validate(
    adapter: SpeakerAdapter,
    kind: Any,
    utterances: Iterable[Block | None],
    known: Sequence[Adaptation],
    new_store: Callable[[], Store] = list,
) -> Iterator[Fold]:
    """Deal the utterances out to the folds in turn, and yield each fold with the others' speech.

    Those just before and after an utterance are the most like it, and this way they adapt it.

    kind: the class of the statistics.
    utterances: None keeps the place of one that cannot be used.
    known: the adaptation that each fold already has. If they share it, the speech is read only
        once. Otherwise each fold needs Gaussian posteriors of its own, and reads the others again.
    new_store: makes what holds one fold's utterances.
    """
    folds, count = [new_store() for _ in known], 0
    for utterance in utterances:
        if utterance is not None:
            folds[count % len(folds)].append(utterance)
        count += 1
    is_shared = all(known[0].is_same(adaptation) for adaptation in known)
    parts = [adapter.accumulate(kind, in_blocks(fold), known[0]) for fold in folds if is_shared]
    total = add_all(parts)
    for index, adaptation in enumerate(known):
        others = _Joined([*folds[:index], *folds[index + 1 :]])
        if is_shared:
            classes = tuple(whole - left_out for whole, left_out in zip(total, parts[index]))
        else:
            classes = adapter.accumulate(kind, others, adaptation)
        yield Fold(range(index, count, len(folds)), adaptation, others, classes)


class _Joined:
    """The utterances of several folds in blocks, which can be read as often as the folds can."""

    def __init__(self, folds: Sequence[Store]) -> None:
        self._folds = folds

    def __iter__(self) -> Iterator[Block]:
        return in_blocks(utterance for fold in self._folds for utterance in fold)
