"""Giving a lattice new acoustic costs."""

from collections.abc import Callable

import numpy as np

from adapt_tools.arrays import Floats, Ints, offsets_of, ranges
from adapt_tools.errors import LatticeError
from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.lattices.paths import checked, frame_entries
from adapt_tools.models.transitions import Transitions


def check_model(lattice: Lattice, transitions: Transitions, model_name: str) -> None:
    """Raise if the lattice's transition-ids cannot be the model's."""
    arcs, ids = lattice.arcs, lattice.ids_of(lattice.arcs)
    is_foreign = ids.max(initial=0) > transitions.num_ids
    if not is_foreign:
        # Pair each id with the next on its arc, or with the first of one arc out of its target.
        emits = arcs["length"] > 0
        offsets, firsts = offsets_of(arcs["length"]), np.zeros(lattice.end + 1, np.int32)
        firsts[arcs["source"][emits]] = ids[offsets[:-1][emits]]
        following = np.roll(ids, -1)
        following[offsets[1:][emits] - 1] = firsts[arcs["target"][emits]]
        paired = (following > 0) & ((following != ids) | ~transitions.is_self_loop[ids])
        is_foreign = not transitions.can_follow(ids[paired], following[paired])
    if is_foreign:
        raise LatticeError(
            f"was not made with {model_name}: its transition-ids are another model's"
        )


def rescore(
    lattice: Lattice,
    transitions: Transitions,
    log_likelihoods: Callable[[Ints, Ints], Floats],
    num_frames: int,
    old_scale: float = 0.0,
) -> Lattice:
    """Replace the acoustic costs, apart from `old_scale` times the old ones.

    log_likelihoods: gives that of each of some frames under a pdf. Each pair is asked for once.
    """
    length, frames, pdfs, places = frame_entries(lattice, transitions.pdf[lattice.ids])
    if length != num_frames:
        raise LatticeError(f"has {length} frames, but its features have {num_frames}")
    arcs = lattice.arcs
    owners = np.arange(len(arcs)).repeat(arcs["length"])
    loglikes = np.bincount(owners, log_likelihoods(frames, pdfs)[places], len(arcs))
    if not (abs(loglikes) < 1e30).all():
        raise LatticeError("gets a likelihood that is not a number. Are the features right?")
    return lattice.with_arcs(acoustic=old_scale * arcs["acoustic"] - loglikes)


def with_frame_costs(lattice: Lattice, original: Lattice) -> Lattice:
    """Expand a compact lattice to an arc a frame, with the acoustic costs that `original` had.

    Those are the mean costs of its arcs with the same frame and transition-id. An arc with several
    frames counts as Kaldi expands it: with all of its cost on the first.
    """
    result, original = _expanded(lattice), _expanded(original)
    known, wanted = (frame_entries(each, each.ids) for each in (original, result))
    costs = original.arcs["acoustic"][original.arcs["length"] > 0]
    means = np.bincount(known.places, costs) / np.bincount(known.places)
    known_keys, keys = (x.frames.astype(np.int64) << 32 | x.labels for x in (known, wanted))
    order = np.argsort(known_keys)
    found = order[np.searchsorted(known_keys, keys, sorter=order)]
    acoustic = np.zeros(len(result.arcs))
    acoustic[result.arcs["length"] > 0] = means[found][wanted.places]
    return result.with_arcs(acoustic=acoustic)


def _expanded(lattice: Lattice) -> Lattice:
    """Each arc as a chain with one transition-id a link. The first has its word and costs."""
    if not lattice.compact:
        return lattice
    arcs = lattice.arcs
    # A final weight can have no transition-id, so it gets one more link.
    sizes = np.maximum(arcs["length"] + (arcs["target"] == lattice.end), 1)
    bounds = offsets_of(sizes)
    links = np.zeros(bounds[-1], LATTICE_ARC)
    # Link k of all leaves a new state, numbered k after the old ones, unless it starts a chain.
    links["source"] = lattice.end + np.arange(len(links))
    links["target"] = links["source"] + 1
    links["first"] = ranges(arcs["first"], sizes)
    links["length"] = links["first"] < (arcs["first"] + arcs["length"]).repeat(sizes)
    links["first"] *= links["length"]
    for name in ("source", "word", "graph", "acoustic"):
        links[name][bounds[:-1]] = arcs[name]
    end = lattice.end + len(links)
    links["target"][bounds[1:] - 1] = np.where(arcs["target"] == lattice.end, end, arcs["target"])
    return checked(Lattice(0, end, links, lattice.ids, compact=False))
