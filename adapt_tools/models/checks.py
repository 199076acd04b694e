"""Checks that features and posteriors belong to a model.

A mismatch with the model is an error, since every utterance will share it. A flaw of one utterance
is returned as a phrase, so that a batch can skip it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from adapt_tools.arrays import Floats, Ints, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.posteriors import Posteriors

if TYPE_CHECKING:  # Programs that only transform features start sooner without them.
    from adapt_tools.models.model import Model
    from adapt_tools.models.transitions import Transitions
    from adapt_tools.models.ubm import Ubm

_PATHS_CHECKED = 50  # Enough to recognise another model's; all would cost 5% of the time.
_SELECTIONS_CHECKED = 5


def flaw_in_features(feats: Floats) -> str | None:
    """Say why an utterance's features cannot be used, or return None."""
    if not feats.size:
        return "it has no frames"
    return None if is_bounded(feats) else "its features hold NaN, infinite or absurdly large values"


def flaw_in_posteriors(post: Posteriors, feats: Floats) -> str | None:
    """Say why posteriors cannot be used with these features, or return None."""
    if post.num_frames != len(feats):
        return f"its posteriors have the wrong length, {post.num_frames} frames for {len(feats)}"
    return None if is_bounded(post.weights) else "its posteriors hold NaN or infinite weights"


def flaw_in_frame_weights(weights: Floats, feats: Floats) -> str | None:
    """Say why weights for each frame cannot be used with these features, or return None."""
    if len(weights) != len(feats):
        return f"its weights have the wrong length, {len(weights)} frames for {len(feats)}"
    return None if is_bounded(weights) else "its weights hold NaN or infinite values"


def dimension_hint(found: int, expected: int) -> str:
    """Suggest the likeliest reason why features have the wrong dimension."""
    if expected in (2 * found, 3 * found, 4 * found):
        return "Is add-deltas missing from the feature pipeline?"
    if found in (2 * expected, 3 * expected):
        return "Is add-deltas in the feature pipeline once too often?"
    if found < expected:
        return "Are splice-feats and the LDA transform (final.mat) missing from the pipeline?"
    if found > 2 * expected:
        return "Is the LDA transform (final.mat) missing after splice-feats?"
    return "Were they made for another model, say with LDA in place of deltas?"


def check_dimension(owner: str, feats: Floats, model: Model) -> None:
    """Raise unless the features have the model's dimension. `owner` says whose they are."""
    require_dimension(owner, feats, model.name, model.dim)


def require_dimension(owner: str, feats: Floats, name: str, expected: int) -> None:
    """Raise unless the features have the dimension that the file `name` expects."""
    if (found := feats.shape[1]) != expected:
        raise AdaptError(
            f"Features of {owner} have {found} dimensions, but {name} expects "
            f"{expected}. {dimension_hint(found, expected)}"
        )


def check_same_dimension(key: str, feats: Floats, earlier: int) -> None:
    """Raise unless the features have the dimension of the earlier utterances."""
    if feats.shape[1] != earlier:
        raise AdaptError(
            f"Features of utterance {key} have {feats.shape[1]} dimensions, "
            f"but those before have {earlier}."
        )


def check_posteriors(key: str, post: Posteriors, model: Model, seen: int = 0) -> None:
    """Raise if posteriors on transition-ids, or Gaussian posteriors, are another model's.

    seen: how many utterances have passed already. The slower checks are made only on the first.
    """
    if post.sizes is None or post.selection is not None:
        check_transition_ids(key, post, model.transitions, model.name, seen)
    if post.sizes is None:
        return
    if post.selection is None:
        _check_range(key, post.ids, "pdf", 0, model.gmms.num_pdfs - 1, model.name)
        noun, pdfs, found, sizes = "Gaussians", post.ids, post.sizes, model.gmms.sizes
    else:
        noun, pdfs, sizes = "substates", model.on_pdfs(post).ids, model.sgmm.substates.sizes
        found = post.sizes // max(post.selection.shape[1], 1)
    if (wrong := found != sizes.take(pdfs)).any():
        entry = wrong.argmax()
        cause = f"{found[entry]} {noun} for pdf {pdfs[entry]}"
        raise _foreign(key, f"{cause}, but {model.name} has {sizes[pdfs[entry]]}")


def flaw_in_selection(
    key: str, selection: Ints, feats: Floats, ubm: Ubm, name: str, seen: int
) -> str | None:
    """Say why a Gaussian selection does not fit an utterance, and raise if it is another model's.

    name: of the file that has the UBM. `seen` is as in `check_posteriors`.
    """
    if len(selection) != len(feats):
        return f"its Gaussian selection has the wrong length, {len(selection)} for {len(feats)}"
    size, cause = len(ubm.full.weights), ""
    if not selection.size:
        cause = "is empty"
    elif not 0 <= selection.min() <= selection.max() < size:
        cause = f"is not within the {size} Gaussians of {name}"
    elif seen < _SELECTIONS_CHECKED and len(feats) >= 100 and size >= 16:
        # Another UBM numbers its Gaussians in another way, so only chance makes its choices good.
        good = ubm.short_list(feats[:1000], size // 4)
        if (good == selection[:1000, :1]).any(1).mean() < 0.5:
            cause = f"favours Gaussians that {name} finds unlikely"
    if cause:
        raise AdaptError(
            f"The Gaussian selection of utterance {key} {cause}. Does it come from another model, "
            "or from other features? Select the Gaussians again, or leave out --gselect."
        )
    return None


def check_transition_ids(
    key: str, post: Posteriors, transitions: Transitions, name: str, seen: int
) -> None:
    """Raise if transition-ids are out of range, or follow a path that the HMMs do not allow."""
    _check_range(key, post.ids, "transition-id", 1, transitions.num_ids, name)
    if seen < _PATHS_CHECKED and _is_foreign_path(post, transitions):
        raise _foreign(key, f"a sequence of states that the HMMs of {name} do not allow")


def _is_foreign_path(post: Posteriors, transitions: Transitions) -> bool:
    """Catch the alignments of a smaller model, whose ids are all in range.

    In any model's alignment, ids repeat (self-loops) and step by one (to the same state's other
    arc). Read with the wrong model, the remaining steps jump into the middle of other phones.
    """
    if len(post.ids) < 2 or (post.frames[1:] == post.frames[:-1]).any():
        return False
    moves = np.flatnonzero(post.ids[1:] != post.ids[:-1])
    if len(moves) > 0.9 * len(post.ids):
        return False
    moves = moves[post.frames[moves + 1] == post.frames[moves] + 1]
    before, after = post.ids[moves], post.ids[moves + 1]
    new_phone = transitions.phone[before] != transitions.phone[after]
    jumps = np.count_nonzero(new_phone & (transitions.source[after] != 0))
    steps = np.count_nonzero(abs(after - before) == 1)
    return bool(jumps >= max(8, len(moves) / 10) and steps >= len(moves) / 5)


def _check_range(key: str, ids: Ints, noun: str, low: int, high: int, name: str) -> None:
    if len(ids) and not low <= ids.min() <= ids.max() <= high:
        worst = ids.max() if ids.max() > high else ids.min()
        raise _foreign(key, f"{noun} {worst}, but those of {name} run from {low} to {high}")


def _foreign(key: str, cause: str) -> AdaptError:
    return AdaptError(
        f"Posteriors of utterance {key} have {cause}. Do they come from another model? "
        "Align or decode with this one, or use convert-ali."
    )
