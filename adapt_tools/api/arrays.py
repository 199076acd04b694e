"""Reading Kaldi's tables, and estimating and applying CMLLR on arrays."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adapt_tools.adapt import transforms
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.cmllr.estimator import FORMS, Cmllr
from adapt_tools.adapt.kinds import check_value
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.api.paths import AnyPath
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.folders.opening import read_model
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX, POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models import checks
from adapt_tools.models.model import Model


@dataclass(frozen=True, eq=False)
class CmllrResult:
    """What `estimate_cmllr` found.

    transform: [A b], shape (classes * dim, dim + 1).
    gain_per_frame: the gain in the auxiliary function, a lower bound on that in log-likelihood.
    count: the total weight of the posteriors.
    warnings: why the transform is simpler than was asked for, if it is.
    """

    transform: Floats
    gain_per_frame: float
    count: float
    warnings: tuple[str, ...]


def load_model(path: AnyPath) -> Model:
    """Read a model, to be passed to the other functions. Its attributes are internal.

    path: a Kaldi model file or folder, or a Montreal Forced Aligner archive or folder.
    """
    return read_model(os.fspath(path))


def read_matrices(rspecifier: str) -> Iterator[tuple[str, Floats]]:
    """Yield the keys and float32 matrices of a table, such as `scp:feats.scp`."""
    return read_table(rspecifier, MATRIX)


def read_alignments(rspecifier: str) -> Iterator[tuple[str, Ints]]:
    """Yield the keys and transition-ids of a table, such as `ark:gunzip -c ali.1.gz |`."""
    return read_table(rspecifier, ALIGNMENT)


def read_posteriors(rspecifier: str) -> Iterator[tuple[str, list[list[tuple[int, float]]]]]:
    """Yield the keys of a table, each with a list of (transition-id, weight) pairs a frame."""
    for key, post in read_table(rspecifier, POSTERIORS):
        frames: list[list[tuple[int, float]]] = [[] for _ in range(post.num_frames)]
        for frame, label, weight in zip(
            post.frames.tolist(), post.ids.tolist(), post.weights.tolist()
        ):
            frames[frame].append((label, weight))
        yield key, frames


def estimate_cmllr(
    model: Model,
    feats: Sequence[ArrayLike],
    posteriors: Sequence[Any],
    *,
    update_type: str = "full",
    blocks: Sequence[int] = (),
    min_count: float = 500.0,
    num_iters: int | None = None,
    num_passes: int = 1,
    silence_phones: Collection[int] = (),
) -> CmllrResult:
    """Estimate one speaker's transform. The keywords are the options of `est-cmllr`.

    feats: a (frames, dim) array for each utterance.
    posteriors: for each utterance, a transition-id for each frame, or for each frame a list of
    (transition-id, weight) pairs, as `read_posteriors` gives them.
    """
    if update_type not in FORMS:
        raise AdaptError(f"update_type must be one of {', '.join(FORMS)}, not {update_type!r}.")
    if num_passes < 1 or (num_iters or 0) < 0 or not min_count >= 0:
        raise AdaptError("num_passes must be positive, and num_iters and min_count not negative.")
    if len(feats) != len(posteriors):
        raise AdaptError(
            f"{len(feats)} utterances have features, but {len(posteriors)} posteriors."
        )
    estimator = Cmllr(model, update_type, min_count, num_iters, tuple(blocks))
    utterances = []
    for index, (frames, labels) in enumerate(zip(feats, posteriors)):
        utterance = Block(_matrix(frames, f"feats[{index}]"), _posteriors(labels, index))
        if flaw := checks.flaw_in_posteriors(utterance.post, utterance.feats):
            raise AdaptError(f"Cannot use utterance {index}: {flaw}.")
        checks.check_dimension(f"utterance {index}", utterance.feats, model)
        checks.check_posteriors(str(index), utterance.post, model)
        utterances.append(utterance)
    adapter = SpeakerAdapter(model, tuple(silence_phones))
    result = adapter.adapt(estimator, list(in_blocks(utterances)), num_passes)
    return CmllrResult(
        result.value.astype(np.float32),
        result.gain / result.count if result.count else 0.0,
        result.count,
        tuple(fallback.message for fallback in result.fallbacks),
    )


def apply_transform(transform: ArrayLike, feats: ArrayLike) -> Floats:
    """Map features (frames, dim) by `A` or `[A b]`."""
    matrix, frames = _matrix(transform, "transform"), _matrix(feats, "feats")
    if flaw := transforms.flaw_in_single(matrix, frames.shape[1]):
        raise AdaptError(f"Cannot transform the features: {flaw}.")
    return transforms.apply(matrix, frames)


def log_likelihoods(
    model: Model,
    feats: ArrayLike,
    transform: ArrayLike | None = None,
    *,
    silence_phones: Collection[int] = (),
) -> Floats:
    """Score features (frames, dim) with every pdf, after the transform and with its
    log-determinant.

    The result has shape (frames, pdfs).

    A two-class transform needs the `silence_phones` that it was estimated with.
    """
    frames = _matrix(feats, "feats")
    checks.check_dimension("the utterance", frames, model)
    matrix = None
    if transform is not None:
        matrix = _matrix(transform, "transform")
        check_value("cmllr", "The transform", matrix, model, bool(len(silence_phones)))
    classes = model.pdf_classes(tuple(silence_phones))
    return AdaptedModel(model, classes, Adaptation(matrix)).log_likelihoods(frames)


def _matrix(values: ArrayLike, name: str) -> Floats:
    with np.errstate(over="ignore"):
        matrix = np.ascontiguousarray(values, np.float32)
    if matrix.ndim != 2 or checks.flaw_in_features(matrix):
        raise AdaptError(
            f"{name} must be a non-empty matrix with no NaN or infinite values; "
            f"its shape is {matrix.shape}."
        )
    return matrix


def _posteriors(labels: Any, index: int) -> Posteriors:
    try:
        if len(labels) and isinstance(labels[0], int | np.integer):
            return Posteriors.from_alignment(np.ascontiguousarray(labels, np.int32))
        entries = [(t, label, weight) for t, frame in enumerate(labels) for label, weight in frame]
        frames, ids, weights = np.array(entries, np.float64).reshape(-1, 3).T
    except (TypeError, ValueError):
        raise AdaptError(
            f"posteriors[{index}] must hold, for each frame, an integer transition-id or a list of "
            "(transition-id, weight) pairs."
        ) from None
    return Posteriors(
        len(labels), frames.astype(np.int32), ids.astype(np.int32), weights.astype(np.float32)
    )
