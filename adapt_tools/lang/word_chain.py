"""A transcript as rows of HMM states, for a search that may begin and end at any word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints, offsets_of
from adapt_tools.models.contexts import TiedStates, Window

Phones = tuple[int, ...]


class WordChain(NamedTuple):
    """Lists the states of each pronunciation of each word, in order and without skips.

    ids: (states, 2), a transition-id of the state between the neighbouring words, and one between
        pauses. Letting each frame take the better keeps the chain far smaller than a graph.
    variants: where each pronunciation's states start, and where the last one's end.
    words: the same for each word's pronunciations.
    """

    ids: Ints
    variants: Ints
    words: Ints

    @property
    def num_words(self) -> int:
        return len(self.words) - 1

    def part(self, first: int, end: int) -> "WordChain":
        """Cut out the words from `first` up to `end`."""
        words = self.words[first : end + 1]
        variants = self.variants[words[0] : words[-1] + 1]
        ids = self.ids[variants[0] : variants[-1]]
        return WordChain(ids, variants - variants[0], words - words[0])


def make_chain(words: Sequence[Sequence[Phones]], tied: TiedStates, silence: int) -> WordChain:
    """Chain words, each given as its pronunciations with the likeliest first."""
    width, centre = tied.tree.width, tied.tree.centre
    pause = (silence,) * width

    def windows(before: Phones, phones: Phones, after: Phones) -> list[Window]:
        padded = (pause + before)[width + len(before) - centre :] + phones + after + pause
        return [padded[n : n + width] for n in range(len(phones))]

    neighbours = [pause, *(variants[0] for variants in words), pause]
    joined: list[Window] = []
    alone: list[Window] = []
    for before, variants, after in zip(neighbours, words, neighbours[2:]):
        for phones in variants:
            joined += windows(before, phones, after)
            alone += windows(pause, phones, pause)
    ids = np.stack([tied.first_ids(joined), tied.first_ids(alone)], -1)
    is_state = ids[..., 0] > 0  # HMMs differ in length.
    first_phones = offsets_of([len(phones) for variants in words for phones in variants])
    first_states = offsets_of(is_state.sum(1))[first_phones]
    return WordChain(ids[is_state], first_states, offsets_of(list(map(len, words))))
