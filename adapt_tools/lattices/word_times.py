"""Finding where each word of a lattice is spoken.

A graph puts a word's label wherever the word becomes certain, which may be far from its sounds. But
phones are marked by their place in a word, so the n-th label on a path belongs to the n-th run of
phones that makes a word.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from adapt_tools.arrays import Ints, offsets_of
from adapt_tools.errors import AdaptError, LatticeError
from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.io.kaldi.symbols import read_rows, read_symbols
from adapt_tools.lattices.paths import Scales, checked, frame_entries, prune
from adapt_tools.models.transitions import Transitions

NO_BOUNDARIES = "has no phones/word_boundary.int, and no phones.txt with phones like AH_B"

_INSIDE, _WORD, _PAUSE = range(3)  # What a phone starts.
_BY_ROLE = {"begin": _WORD, "singleton": _WORD, "nonword": _PAUSE}
_BY_ROLE |= {"internal": _INSIDE, "end": _INSIDE}
_BY_SUFFIX = {"_B": _WORD, "_S": _WORD, "_I": _INSIDE, "_E": _INSIDE}
_MOST_GROWTH = 30  # Beyond so many arcs for each of the original, it is pruned and tried again.

# What a path has yet to pair up: labels, finished spans of frames, and the start of an open one.
_Pending = tuple[tuple[int, ...], tuple[tuple[int, int], ...], int | None]
_NOTHING: _Pending = (), (), None


class WordAligner:
    """Moves the words of lattices to their frames.

    starts: for each transition-id, whether it starts a word, a pause or neither.
    """

    def __init__(self, transitions: Transitions, by_phone: dict[int, int], name: Path) -> None:
        if missing := set(transitions.topology.hmm_index) - set(by_phone):
            raise AdaptError(f"{name} lacks phone {min(missing)} of the model.")
        by_id = [by_phone[phone] for phone in transitions.phone.tolist()]
        self.starts = np.where(transitions.starts_phone, by_id, _INSIDE)

    @classmethod
    def find(cls, folders: Sequence[Path], transitions: Transitions) -> "WordAligner | None":
        """Make an aligner from the first folder that marks the positions of phones in words."""
        for folder in folders:
            for path in (folder / "phones" / "word_boundary.int", folder / "word_boundary.int"):
                if path.is_file():
                    return cls(transitions, _read_boundaries(path), path)
            if (path := folder / "phones.txt").is_file():
                suffixes = {number: name[-2:] for name, number in read_symbols(path).items()}
                if set(_BY_SUFFIX) <= set(suffixes.values()):
                    starts = {phone: _BY_SUFFIX.get(x, _PAUSE) for phone, x in suffixes.items()}
                    return cls(transitions, starts, path)
        return None

    def align(self, lattice: Lattice, scales: Scales) -> Lattice:
        """Give each word an arc that spans its frames, keeping the paths and their costs.

        Frame numbers take the place of transition-ids. So a word's arc has its first frame as
        `first`, and its duration as `length`.
        """
        beam = 10.0
        while (aligned := self._try_to_align(lattice)) is None:
            beam = beam * 0.7 if beam > 0.1 else 0.0
            lattice = prune(lattice, scales, beam)
        return aligned

    def _try_to_align(self, lattice: Lattice) -> Lattice | None:
        num_frames, events = self._events(lattice)
        # A state of the result is a state of the lattice together with what is pending there.
        states: list[dict[_Pending, int]] = [{} for _ in range(lattice.end)]
        states[0][_NOTHING], count = 0, 1
        rows: list[tuple[float, ...]] = []
        for arc, arc_events in zip(lattice.arcs.tolist(), events):
            source, target, word, _, _, *costs = arc
            for (labels, spans, start), state in states[source].items():
                labels += (word,) * (word > 0)
                for frame, starts_word in arc_events:
                    spans += () if start is None else ((start, frame - start),)
                    start = frame if starts_word else None
                if target == lattice.end:  # A path that was cut short may have a label too many.
                    spans += ((num_frames - 1, 1),) * (len(labels) - len(spans))
                steps = [(label, *span) for label, span in zip(labels, spans)]
                after = -1
                if target < lattice.end:
                    pending = labels[len(steps) :], spans[len(steps) :], start
                    after = states[target].setdefault(pending, count)
                    count += after == count
                # Only the last arc of a chain has costs.
                for step in steps[:-1]:
                    rows.append((state, count, *step, 0, 0))
                    state, count = count, count + 1
                rows.append((state, after, *(steps[-1] if steps else (0, 0, 0)), *costs))
            if len(rows) > _MOST_GROWTH * len(events) + num_frames:
                return None
        arcs = np.array(rows, LATTICE_ARC)
        arcs["target"][arcs["target"] < 0] = count
        return checked(Lattice(0, count, arcs, np.arange(num_frames, dtype=np.int32)))

    def _events(self, lattice: Lattice) -> tuple[int, list[list[tuple[int, bool]]]]:
        """The length, and for each arc the frames where a word (True) or a pause (False) starts."""
        entries = frame_entries(lattice, np.zeros_like(lattice.ids))
        if not entries.num_frames:
            raise LatticeError("has no transition-ids, so its words have no times")
        kinds = self.starts[lattice.ids_of(lattice.arcs)]
        found = np.flatnonzero(kinds)
        frames: Ints = entries.frames[entries.places[found]]
        pairs = list(zip(frames.tolist(), (kinds[found] == _WORD).tolist()))
        bounds = np.searchsorted(found, offsets_of(lattice.arcs["length"])).tolist()
        events = [pairs[first:end] for first, end in pairwise(bounds)]
        for arc in np.flatnonzero(lattice.arcs["target"] == lattice.end):
            events[arc].append((entries.num_frames, False))
        return entries.num_frames, events


def _read_boundaries(path: Path) -> dict[int, int]:
    starts = {}
    for number, row in read_rows(path):
        if len(row) != 2 or not row[0].isdecimal() or row[1] not in _BY_ROLE:
            raise AdaptError(
                f"Line {number} of {path} should be a phone's number and one of: "
                f"{', '.join(_BY_ROLE)}."
            )
        starts[int(row[0])] = _BY_ROLE[row[1]]
    return starts
