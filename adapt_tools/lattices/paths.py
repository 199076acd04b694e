"""A lattice as a weighted set of paths: its best path, pruning, and posteriors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Ints, Mask, offsets_of
from adapt_tools.errors import EmptyLatticeError, LatticeError
from adapt_tools.io.kaldi.lattices import Lattice, LatticePath
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native

_LARGEST_COST = 1e25  # Sums of these still fit in a float.


class Scales(NamedTuple):
    """Says how an arc's two costs and its word combine into one cost."""

    acoustic: float = 1.0
    graph: float = 1.0
    word_penalty: float = 0.0

    def times(self, factor: float) -> "Scales":
        """Scale every cost, which keeps the best path and sharpens or flattens the posteriors."""
        return Scales(*(factor * scale for scale in self))

    def costs(self, lattice: Lattice) -> Doubles:
        """Compute the combined cost of each arc."""
        arcs = lattice.arcs
        costs = np.multiply(arcs["graph"], self.graph, dtype=np.float64)
        costs += np.multiply(arcs["acoustic"], self.acoustic, dtype=np.float64)
        return costs + self.word_penalty * (arcs["word"] > 0) if self.word_penalty else costs


class Entries(NamedTuple):
    """Lists the distinct pairs of a frame and a label in a lattice, in order of frame.

    places: the pair that each transition-id of each arc belongs to, with the arcs end to end.
    """

    num_frames: int
    frames: Ints
    labels: Ints
    places: Ints


def checked(lattice: Lattice) -> Lattice:
    """Sort a lattice from a file, and raise if it has a cycle, no path or absurd costs."""
    try:
        arcs = native.sort_lattice(lattice.arcs, lattice.start, lattice.end)
    except ValueError:
        raise LatticeError("has a cycle") from None
    if not arcs:
        raise EmptyLatticeError("has no path to a final state" if lattice.end else "is empty")
    result = Lattice.from_sorted(arcs, lattice.ids, lattice.compact)
    if max(abs(result.arcs[name]).max() for name in ("graph", "acoustic")) > _LARGEST_COST:
        raise LatticeError(f"has a cost beyond {_LARGEST_COST:g}")
    return result


def keep_arcs(lattice: Lattice, keep: Mask) -> Lattice:
    """Keep the marked arcs, less any that are then on no complete path."""
    return checked(lattice._replace(arcs=lattice.arcs[keep]))


def state_costs(lattice: Lattice, costs: Doubles, summed: bool) -> tuple[Doubles, Doubles]:
    """Compute the forward and the backward cost of each state, and of the end.

    summed: whether those are of all paths together, or of the best one.
    """
    forward, backward = np.empty((2, lattice.end + 1))
    native.path_costs(lattice.arcs, costs, summed, forward, backward)
    return forward, backward


def arc_slacks(lattice: Lattice, costs: Doubles, summed: bool) -> tuple[Doubles, float]:
    """Compute how much more the paths through each arc cost than all paths, and that total."""
    forward, backward = state_costs(lattice, costs, summed)
    through = forward[lattice.arcs["source"]] + costs + backward[lattice.arcs["target"]]
    return through - backward[0], float(backward[0])


def best_path(lattice: Lattice, scales: Scales) -> LatticePath:
    """Find the path of least cost."""
    numbers = native.best_arcs(lattice.arcs, scales.costs(lattice))
    return lattice.path(np.frombuffer(numbers, np.int32))


def prune(lattice: Lattice, scales: Scales, beam: float) -> Lattice:
    """Keep the arcs of the paths that are within a beam of the best. At 0, that is one path."""
    costs = scales.costs(lattice)
    keep = (
        arc_slacks(lattice, costs, summed=False)[0] < beam if beam else np.zeros(len(costs), bool)
    )
    keep[np.frombuffer(native.best_arcs(lattice.arcs, costs), np.int32)] = True
    return keep_arcs(lattice, keep)


def frame_entries(lattice: Lattice, labels: Ints) -> Entries:
    """Find the distinct pairs of a frame and a label, so that each is scored only once.

    labels: one for each element of `lattice.ids`, such as the transition-id itself or its pdf.
    """
    try:
        num_frames, *arrays = native.frame_entries(lattice.arcs, labels)
    except ValueError as error:
        raise LatticeError(f"is not that of one utterance: {error}") from None
    return Entries(num_frames, *(np.frombuffer(data, np.int32) for data in arrays))


def posteriors(lattice: Lattice, scales: Scales) -> tuple[Posteriors, float, float]:
    """Compute the posteriors of transition-ids by forward-backward, as lattice-to-post does.

    Also gives the log of the paths' total weight, and their mean scaled acoustic log-likelihood.
    """
    slacks, total = arc_slacks(lattice, scales.costs(lattice), summed=True)
    shares = np.exp(-slacks.clip(0))  # With huge costs, rounding could make one overflow.
    num_frames, frames, ids, places = frame_entries(lattice, lattice.ids)
    weights = np.bincount(places, shares.repeat(lattice.arcs["length"])).astype(np.float32)
    order = np.argsort(frames.astype(np.int64) << 32 | ids)
    post = Posteriors(num_frames, frames, ids[order], weights[order])
    acoustic = -scales.acoustic * float(shares @ lattice.arcs["acoustic"])
    return post.select(post.weights > 0), -total, acoustic


def concatenate(parts: Sequence[Lattice]) -> Lattice:
    """Join compact lattices, so that every path of each is followed by every path of the next."""
    arcs = [part.arcs.copy() for part in parts]
    states, ids = offsets_of([x.end for x in parts]), offsets_of([len(x.ids) for x in parts])
    for part_arcs, first_state, first_id in zip(arcs, states, ids):
        part_arcs["source"] += first_state
        part_arcs["target"] += first_state
        part_arcs["first"] += first_id
    return Lattice(0, int(states[-1]), np.concatenate(arcs), np.concatenate([x.ids for x in parts]))
