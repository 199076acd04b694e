"""Which frames of an alignment each phone and each word has."""

from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Ints, offsets_of
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.models.contexts import phone_windows
from adapt_tools.models.transitions import Transitions


class Spans(NamedTuple):
    """Says which frames each phone of an alignment has, and which phones each word has.

    bounds: phone i has the frames from `bounds[i]` up to `bounds[i + 1]`.
    words: for each word in turn, the index of its first phone and of the one after its last.
    labels: each word's output label.
    """

    phones: list[int]
    bounds: list[int]
    words: list[tuple[int, int]]
    labels: list[int]


def find_spans(
    alignment: Ints, transitions: Transitions, pronunciations: Fst, optional_silence: int
) -> Spans:
    """Divide an alignment into phones and words.

    Phones need not be marked for their position in the word, since the words are found by parsing.

    pronunciations: those of the transcript, with each word on its first phone.
    """
    windows, phone_of_frame = phone_windows(transitions, alignment, 1, 0)
    phones = windows[:, 0].tolist()
    found = _word_starts(pronunciations, phones)
    starts, words = [place for place, _ in found], []
    for first, end in zip(starts, [*starts[1:], len(phones)]):
        ends_in_pause = end - first > 1 and phones[end - 1] == optional_silence
        words.append((first, end - ends_in_pause))
    bounds = offsets_of(np.bincount(phone_of_frame)).tolist()
    return Spans(phones, bounds, words, [label for _, label in found])


# A linked list, which paths share as far as they agree.
_Starts = tuple["_Starts", tuple[int, int]] | None


def _word_starts(fst: Fst, phones: list[int]) -> list[tuple[int, int]]:
    """On the cheapest path that reads the phones, the place and the label of each word."""
    arcs, offsets = fst.arcs.tolist(), offsets_of(fst.out_degrees).tolist()

    def follow(
        sources: dict[int, tuple[float, _Starts]],
        label: int,
        place: int,
        reached: dict[int, tuple[float, _Starts]],
    ) -> dict[int, tuple[float, _Starts]]:
        """Take the arcs with this label into `reached`. Gives the states that they improved."""
        improved = {}
        for state, (cost, starts) in list(sources.items()):
            for ilabel, word, more, target in arcs[offsets[state] : offsets[state + 1]]:
                if ilabel == label and (target not in reached or cost + more < reached[target][0]):
                    reached[target] = cost + more, (starts, (place, word)) if word else starts
                    improved[target] = reached[target]
        return improved

    paths: dict[int, tuple[float, _Starts]] = {fst.start: (0.0, None)}
    for place in range(len(phones) + 1):
        fresh = paths
        while fresh:
            fresh = follow(fresh, 0, place, paths)
        if place < len(phones):
            paths = follow(paths, phones[place], place, {})
    starts = paths[min(paths, key=lambda state: paths[state][0] + fst.finals[state])][1]
    words = []
    while starts:
        starts, last = starts
        words.append(last)
    return words[::-1]
