"""The Python API: the programs' job, on arrays. Bad input raises `AdaptError`."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adapt_tools.adapt import transforms
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.checks import check_value
from adapt_tools.adapt.cmllr.estimator import FORMS, Cmllr
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.features.raw import AudioFeatures
from adapt_tools.folders.opening import open_model, read_model
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX, POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models import checks
from adapt_tools.models.model import Model
from adapt_tools.workers import Workers
from adapt_tools.workflows import in_memory
from adapt_tools.workflows.alignment.findings import Problem
from adapt_tools.workflows.alignment.speakers import AlignOptions, SpeakerAligner, Speech
from adapt_tools.workflows.labelling import Search
from adapt_tools.workflows.mismatch import Verdicts
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.speakers import transcribe_speakers
from adapt_tools.workflows.systems import open_transcriber

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class CmllrResult:
    """Holds what `estimate_cmllr` found.

    transform: [A b], shape (classes * dim, dim + 1).
    gain_per_frame: the gain in the auxiliary function, a lower bound on that in log-likelihood.
    count: the total weight of the posteriors.
    warnings: why the transform is simpler than was asked for, if it is.
    """

    transform: Floats
    gain_per_frame: float
    count: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class TranscribeResult:
    """Holds what `transcribe` recognised.

    text: each utterance's words after adaptation, with spaces between them.
    first_pass: the same before adaptation.
    skipped: for each utterance that has no text, the reason.
    warnings: what else the user should know, such as that the features do not fit the model.
    """

    text: dict[str, str]
    first_pass: dict[str, str]
    skipped: dict[str, str]
    warnings: tuple[str, ...]


def transcribe(
    model: AnyPath,
    graph: AnyPath,
    speech: AnyPath | Mapping[str, AnyPath | ArrayLike],
    *,
    sample_rate: int | None = None,
    utt2spk: Mapping[str, str] | None = None,
    mfcc_config: AnyPath = "",
    gmm: AnyPath = "",
    gmm_graph: AnyPath = "",
    silence_phones: Collection[int] = (),
    lm_weight: float | None = None,
    word_penalty: float = Search().word_penalty,
    num_threads: int = 1,
) -> TranscribeResult:
    """Recognise speech, adapting to each speaker, as the program `transcribe` does.

    Give all of a speaker's speech in one call, since each utterance is adapted on the others. The
    result is a `TranscribeResult`, and no files are written.

    model, graph: a model, as the program takes it, and the folder of its decoding graph.
    speech: a data directory, a folder of recordings or one recording; or else a dict with the path
        of a recording, or an array, for each key.
    sample_rate: if it is given, the arrays are waveforms of one channel, as int16 or as floats from
        -1 to 1. Otherwise they are raw features (frames, dim), as a feats.scp holds them.
    utt2spk: the speaker of each key. By default they are all one speaker.

    The other keywords are the program's options.
    """
    numbers = (sample_rate, lm_weight, num_threads)
    if not all(x is None or 0 < x < np.inf for x in numbers) or not np.isfinite(word_penalty):
        raise AdaptError(
            "sample_rate, lm_weight and num_threads must be positive, and word_penalty finite."
        )
    if isinstance(speech, Mapping):
        data = in_memory.listed(speech, utt2spk)
    elif isinstance(speech, str | os.PathLike) and not (sample_rate or utt2spk):
        data = open_data(Path(speech))
    else:
        raise AdaptError(
            "speech must be a path, or a dict from keys to paths or arrays. sample_rate and "
            "utt2spk go only with a dict."
        )
    first: dict[str, list[str]] = {}
    last: dict[str, list[str]] = {}
    skipped: dict[str, str] = {}
    warnings: list[str] = []
    verdicts = Verdicts()
    with Workers(num_threads) as workers:
        transcriber = open_transcriber(
            open_model(Path(model)),
            Path(graph),
            Search(float(lm_weight or 0), float(word_penalty)),
            Method(),
            os.fspath(gmm),
            os.fspath(gmm_graph),
            silence_phones=tuple(silence_phones),
            mapper=workers.map,
        )
        folder, config = transcriber.feature_folder, os.fspath(mfcc_config)
        if isinstance(speech, Mapping):
            source = in_memory.open_features(
                folder.pipeline,
                data,
                speech,
                sample_rate,
                lambda: AudioFeatures(folder.announced_mfcc(config)),
            )
        else:
            source = folder.open_features(data, config, lenient=True)
        with source:
            results = transcribe_speakers(transcriber, data, source, workers, skipped.__setitem__)
            for result in filter(None, (result for _, result in results)):
                first |= result.passes[0].words
                last |= result.passes[-1].words
                warnings += result.warnings
                verdicts.add(result.speaker, result.fits_badly)
    text, first_pass = (
        {key: " ".join(words[key]) for key in data.utt2spk if key in words}
        for words in (last, first)
    )
    return TranscribeResult(text, first_pass, skipped, (*verdicts.warnings(), *warnings))


@dataclass(frozen=True)
class AlignResult:
    """Holds what `ForcedAligner.align` found.

    words, phones: intervals, each with a `label`, and a `start` and an `end` in seconds. The
        silence between words is in neither, and nor is a word that was not said.
    log_likelihood: the average over the aligned frames, or minus infinity if there are none.
    unknown_words: the words that the dictionary lacks.
    warnings: what else the user should know, such as that the words do not fit the speech.
    confidences: for each of `words`, the probability that it is right.
    problems: where the speech and the text disagree. Each has the `kind`, `start`, `end`, `word`
        and `text` that a row of the program's problems.tsv has.
    """

    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    log_likelihood: float
    unknown_words: tuple[str, ...]
    warnings: tuple[str, ...]
    confidences: tuple[float, ...] = ()
    problems: tuple[Problem, ...] = ()


class ForcedAligner:
    """Loads a model and a dictionary once, to align one recording after another with its text.

    The arguments are those of the program `force-align`.
    """

    def __init__(
        self,
        model: AnyPath,
        dictionary: AnyPath,
        *,
        mfcc_config: AnyPath = "",
        silence_phones: Collection[int] = (),
        exact: bool = False,
    ) -> None:
        folder = open_model(Path(model))
        mfcc, _ = folder.mfcc(os.fspath(mfcc_config))
        self._pipeline, self._features = folder.pipeline, AudioFeatures(mfcc)
        options = AlignOptions(exact=exact, silence_phones=tuple(silence_phones))
        self._aligner = SpeakerAligner(folder, Path(dictionary), mfcc.seconds_per_frame, options)

    def align(
        self, audio: AnyPath | ArrayLike, text: str, *, sample_rate: int | None = None
    ) -> AlignResult:
        """Find the words and phones of `text`, adapting to the speaker of this recording.

        audio: the path of a recording, or a waveform of int16 or of floats from -1 to 1, which
        needs its `sample_rate`.
        """
        is_path = isinstance(audio, str | os.PathLike)
        if not isinstance(text, str) or not (is_path or 0 < (sample_rate or 0) < np.inf):
            raise AdaptError("text must be a string, and a waveform needs a positive sample_rate.")
        items = {(key := "audio"): audio}
        data = in_memory.listed(items, None)
        with in_memory.open_features(
            self._pipeline, data, items, sample_rate, lambda: self._features
        ) as source:
            feats = source.usable(key)
        if isinstance(feats, str):
            raise AdaptError(f"Cannot align the audio: {feats}.")
        self._aligner.aligner.check_words([text])
        speaker = self._aligner({key: Speech(feats, text)})
        if isinstance(result := speaker.utterances[key], str):
            raise AdaptError(f"Cannot align the audio: {result}")
        verdicts = Verdicts()
        verdicts.add("the recording", speaker.fits_badly)
        words = result.findings.words
        return AlignResult(
            tuple(word.interval for word in words),
            tuple(phone for word in words for phone in word.phones),
            result.loglike if words else -np.inf,
            tuple(result.unknown),
            (*verdicts.warnings(), *speaker.warnings, *filter(None, [result.problem])),
            tuple(word.confidence for word in words),
            tuple(result.findings.problems),
        )


@dataclass(frozen=True)
class TrainResult:
    """Holds what `train_model` reports. Its progress and its warnings go to standard error.

    hours, num_utterances, num_speakers: of the speech that was used.
    left_out: for each other utterance, the reason.
    unknown_words: the count of each word that the dictionary lacks.
    rare_phones: the count of each phone with almost no data.
    """

    hours: float
    num_utterances: int
    num_speakers: int
    left_out: dict[str, str]
    unknown_words: dict[str, int]
    rare_phones: dict[str, int]


def train_model(
    dictionary: AnyPath,
    speech: AnyPath,
    model: AnyPath,
    *,
    num_leaves: int = 0,
    num_gauss: int = 0,
    sgmm: bool = False,
    schedule: AnyPath = "",
    mfcc_config: AnyPath = "",
    channel: int = -1,
    num_threads: int = 1,
    nj: int = 1,
    cmd: str = "",
) -> TrainResult:
    """Train a speaker-adaptive model and write it to `model`, as the program `train` does.

    The arguments are the program's. Call it again to resume.
    """
    from adapt_tools.jobs import Parallelism
    from adapt_tools.workflows.training import train as training

    if min(num_leaves, num_gauss) < 0 or min(num_threads, nj) < 1:
        raise AdaptError("num_threads and nj must be positive, and the sizes not negative.")
    files = os.fspath(schedule), os.fspath(mfcc_config)
    options = training.TrainOptions(num_leaves, num_gauss, sgmm, *files, channel)
    paths = Path(dictionary), Path(speech), Path(model)
    return TrainResult(*training.train(*paths, options, Parallelism(nj, cmd, num_threads)))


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
