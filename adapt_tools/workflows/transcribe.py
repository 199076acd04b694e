"""Recognising one speaker's speech in several passes, each adapted to the one before."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.adapt import transforms
from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.cross_validation import Fold
from adapt_tools.arrays import Floats
from adapt_tools.decode.search import NO_PATH_REASON
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.ctm import TimedWord
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.streams.digests import digest
from adapt_tools.lattices.word_times import WordAligner
from adapt_tools.models.checks import check_dimension
from adapt_tools.workers import Mapper
from adapt_tools.workflows.checkpoints import Checkpoints
from adapt_tools.workflows.labelling import DecoderSettings, Recognizer, split
from adapt_tools.workflows.last_pass import LastPass, PieceResult, join
from adapt_tools.workflows.mismatch import MismatchCheck, total_moments
from adapt_tools.workflows.speaker_adaptation import CrossValidatedAdapter, Method

_REVISION = b"3"  # Raise it when the same inputs give other hypotheses, to retire checkpoints.
_LITTLE_SPEECH = 100  # Frames that are not silence.


Recognize = Callable[[Floats, AdaptedModel | None], PieceResult]


class Pass(NamedTuple):
    """One pass over a speaker: each utterance's words, and the log-likelihood per frame.

    best_paths: the same as `words`, except in the last pass, which takes its words from lattices.
    """

    words: dict[str, list[str]]
    best_paths: dict[str, list[str]]
    loglike: float


class Transcription(NamedTuple):
    """All that was found for one speaker. The last of the passes is the result.

    adaptation: estimated from all of the speech, for later recordings.
    warnings: whole sentences, for the log.
    timed: the last pass's words, with their times.
    lattices: the last pass's, if they were asked for.
    fits_badly: as `MismatchCheck` judges.
    labelled: the speech with the last pass's alignments, for adapting a model to the corpus.
    """

    speaker: str
    num_frames: int
    passes: list[Pass]
    adaptation: Adaptation
    warnings: list[str]
    timed: dict[str, list[TimedWord]]
    lattices: dict[str, Lattice]
    fits_badly: bool
    labelled: list[Block]


class Transcriber:
    """Transcribes speakers with one model and graph. Several threads may call it at once.

    gmm: for an SGMM that was trained on a GMM's fMLLR features, that GMM's transcriber.
    mapper: `map`, or a parallel form of it.
    has_times: whether the graph or model folder marks where words begin, as word times need.
    """

    def __init__(
        self,
        folder: ModelFolder,
        graph: Path,
        search: DecoderSettings,
        method: Method,
        silence_phones: tuple[int, ...] = (),
        gmm: "Transcriber | None" = None,
        mapper: Mapper = map,
        checkpoints: Checkpoints | None = None,
        keep_lattices: bool = False,
    ) -> None:
        if folder.model.space:
            raise AdaptError(
                f"{folder.model.name} is a language space. Write a language's model from it with "
                "apply-transform --to-model=cat."
            )
        self.is_silence = folder.silence(silence_phones, graph)
        self._recognizer = Recognizer(folder, graph, self.is_silence, search)
        self.graph = self._recognizer.graph
        aligner = WordAligner.find([graph, folder.path], folder.model.transitions)
        self.has_times = aligner is not None
        self._last_pass = LastPass(
            self._recognizer, aligner, search.lattice_beam, method.posterior_scale, keep_lattices
        )
        self._mismatch = MismatchCheck(folder)
        self._adapter = CrossValidatedAdapter(folder, self.is_silence, method, mapper)
        self.model = self._adapter.model
        self._method, self._gmm, self._mapper = method, gmm, mapper
        self._checkpoints = checkpoints or Checkpoints()
        # The folder whose features the speech must have.
        self.feature_folder: ModelFolder = gmm.feature_folder if gmm else folder
        settings = _REVISION + folder.revision, repr(search).encode(), self.is_silence.tobytes()
        # All that a first pass depends on, apart from the speech.
        self._setup = digest(chain(settings, folder.contents(), [self._recognizer.identity]))
        # What the last pass depends on besides.
        spelling = (graph / "words.txt").read_bytes()
        boundaries = aligner.starts.tobytes() if aligner else b""
        choices = repr((method.posterior_scale, keep_lattices)).encode()
        self._last_setup = digest([spelling, boundaries, choices])

    def __call__(
        self, speaker: str, utterances: Mapping[str, Floats], advance: log.Advance = log.ignore
    ) -> Transcription:
        """Transcribe one speaker's utterances.

        utterances: at least one, with features as the model sees them before adaptation.

        advance: is told what share of the work has just been done.
        """
        for key, feats in utterances.items():
            check_dimension(f"utterance {key}", feats, self.model)
        if not self._gmm:
            return self._transcribe(speaker, utterances, advance)
        first = self._gmm(speaker, utterances, lambda share: advance(share / 4))
        fmllr = first.adaptation.cmllr
        assert fmllr is not None
        adapted = {key: transforms.apply(fmllr, feats) for key, feats in utterances.items()}
        result = self._transcribe(speaker, adapted, lambda share: advance(share * 3 / 4))
        assert result.adaptation.cmllr is not None
        both = transforms.compose(result.adaptation.cmllr, fmllr, first_is_affine=True)
        return result._replace(
            passes=first.passes + result.passes,
            adaptation=result.adaptation._replace(cmllr=both),
            warnings=list(dict.fromkeys(first.warnings + result.warnings)),
            fits_badly=first.fits_badly,
        )

    def _transcribe(
        self, speaker: str, utterances: Mapping[str, Floats], advance: log.Advance
    ) -> Transcription:
        whole = list(utterances.values())
        inputs = digest([self._setup, *(np.ascontiguousarray(feats).data for feats in whole)])
        lengths = self._checkpoints.get(
            inputs, lambda: list(self._mapper(self._recognizer.piece_lengths, whole))
        )
        pieces = list(chain.from_iterable(map(split, whole, lengths)))
        passes, shared, fallbacks = self._run_passes(pieces, inputs, advance)
        labelled = _labelled(pieces, passes[-1])
        adaptation = self._adapter.estimate_on_all(labelled, shared)

        layout = dict(zip(utterances, lengths))
        grouped = [_by_utterance(found, layout) for found in passes]
        joined = {key: join(found, layout[key]) for key, found in grouped[-1].items()}
        words = {key: [each.word for each in timed] for key, (timed, _) in joined.items()}
        *earlier, last = map(self._as_pass, grouped)
        loglikes = (each.loglike for each in [*earlier, last][:2])
        return Transcription(
            speaker,
            sum(map(len, pieces)),
            [*earlier, last._replace(words=words)],
            adaptation,
            list(self._warnings(speaker, grouped[-1], fallbacks)),
            {key: timed for key, (timed, _) in joined.items()},
            {key: lattice for key, (_, lattice) in joined.items() if lattice},
            self._mismatch.fits_badly(total_moments(whole), *loglikes),
            labelled,
        )

    def _run_passes(
        self, pieces: Sequence[Floats], inputs: bytes, advance: log.Advance
    ) -> tuple[list[list[PieceResult]], Adaptation, list[str]]:
        """Decode, and then adapt and decode again in each round.

        It returns each pass's results, and the last adaptation that all pieces share, with any
        fallbacks in its estimate. inputs: a hash of all that the first pass depends on.
        """
        rounds, num_frames = self._method.rounds, sum(map(len, pieces))
        schedule = [self._method.num_folds(number, num_frames) for number in range(1, rounds + 1)]
        share = 1 / (rounds + 1)
        run_pass = partial(self._run_pass, lambda part: advance(part * share), len(pieces))

        decode = partial(self._decode, pieces, None)
        passes = [run_pass(inputs + b"first", partial(decode, self._best_path))]
        shared, fallbacks = UNADAPTED, list[str]()
        for number, num_folds in enumerate(schedule, 1):
            is_first_with_folds = num_folds > 0 and not any(schedule[: number - 1])
            can_learn_more = is_first_with_folds or not _has_settled(passes)
            if can_learn_more:
                labelled = _labelled(pieces, passes[-1])
                shared, fallbacks = self._adapter.estimate_shared(labelled, shared)
                if num_folds:
                    decode = partial(self._decode_folds, pieces, labelled, shared, num_folds)
                else:
                    decode = partial(self._decode, pieces, shared)

            name = inputs + repr(self._method.so_far(schedule[:number])).encode()
            if number == rounds:
                passes.append(run_pass(name + self._last_setup, partial(decode, self._last_pass)))
            elif can_learn_more:
                passes.append(run_pass(name, partial(decode, self._best_path)))
            else:
                passes.append(passes[-1])
                advance(share)
        return passes, shared, fallbacks

    def _best_path(self, feats: Floats, model: AdaptedModel | None) -> PieceResult:
        return PieceResult(self._recognizer.decode(feats, model))

    def _adapted(self, adaptation: Adaptation) -> AdaptedModel:
        return AdaptedModel(self.model, self.model.pdf_classes(()), adaptation)

    def _decode(
        self, pieces: Sequence[Floats], adaptation: Adaptation | None, recognize: Recognize
    ) -> Iterator[tuple[int, PieceResult]]:
        """Decode every piece with one model, which without adaptation is the first pass's."""
        model = self._adapted(adaptation) if adaptation else None
        return enumerate(self._mapper(lambda feats: recognize(feats, model), pieces))

    def _decode_folds(
        self,
        pieces: Sequence[Floats],
        labelled: Sequence[Block],
        shared: Adaptation,
        size: int,
        recognize: Recognize,
    ) -> Iterator[tuple[int, PieceResult]]:
        """Decode each fold with the model as the other folds adapt it. Gives the pieces' places."""

        def decode(fold: Fold) -> list[tuple[int, PieceResult]]:
            (stats,) = fold.classes
            model = self._adapted(self._adapter.estimate_for_fold(stats, shared))
            return [(place, recognize(pieces[place], model)) for place in fold.places]

        folds = self._adapter.folds(labelled, shared, size)
        return chain.from_iterable(self._mapper(decode, folds))

    def _run_pass(
        self,
        advance: log.Advance,
        num_pieces: int,
        inputs: bytes,
        decode: Callable[[], Iterable[tuple[int, PieceResult]]],
    ) -> list[PieceResult]:
        """A pass's results in the pieces' order, from its checkpoint if it has one."""
        decoded = {}

        def as_lists() -> list[Any]:
            for place, piece in decode():
                decoded[place] = piece.to_json()
                advance(1 / num_pieces)
            return [decoded[place] for place in range(num_pieces)]

        saved = self._checkpoints.get(inputs, as_lists)
        advance(1 - len(decoded) / num_pieces)
        return list(map(PieceResult.from_json, saved))

    def _as_pass(self, utterances: dict[str, list[PieceResult]]) -> Pass:
        words = {
            key: [word for piece in pieces for word in self.graph.words.spell(piece.best.words)]
            for key, pieces in utterances.items()
        }
        paths = [piece.best for pieces in utterances.values() for piece in pieces]
        frames = sum(len(path.alignment) for path in paths)
        return Pass(words, words, sum(path.loglike for path in paths) / max(frames, 1))

    def _warnings(
        self,
        speaker: str,
        last: dict[str, list[PieceResult]],
        fallbacks: list[str],
    ) -> Iterator[str]:
        yield from (f"For speaker {speaker}, {fallback}." for fallback in fallbacks)
        words = frames = 0
        for key, pieces in last.items():
            paths = [piece.best for piece in pieces]
            words += (num_words := sum(len(piece.words) for piece in pieces))
            frames += sum(int((~self.is_silence[path.alignment]).sum()) for path in paths)
            if not all(len(path.alignment) for path in paths):
                yield f"Words of {key} are missing: {NO_PATH_REASON}."
            elif not num_words:
                yield f"No words were recognised in {key}. Is it silent?"
            elif len(paths) == 1 and not paths[0].complete:
                yield f"No path reached the end of a sentence in {key}; using the best."
        if words and (words == 1 or frames < _LITTLE_SPEECH):
            yield (
                f"Speaker {speaker} has little speech to adapt to: "
                f"{log.counted(words, 'word')}, in {frames} frames."
            )


def _labelled(pieces: Sequence[Floats], found: Sequence[PieceResult]) -> list[Block]:
    """Label the pieces with their best paths. A piece without a path has no frames."""
    alignments = (each.best.alignment for each in found)
    return [
        Block(feats[: len(ids)], Posteriors.from_alignment(ids))
        for feats, ids in zip(pieces, alignments)
    ]


def _has_settled(passes: list[list[PieceResult]]) -> bool:
    """Whether the last pass found the words of the one before, as another like it would."""
    pairs = zip(*passes[-2:])
    return len(passes) > 1 and all(np.array_equal(a.best.words, b.best.words) for a, b in pairs)


def _by_utterance(
    found: list[PieceResult], lengths: dict[str, list[int]]
) -> dict[str, list[PieceResult]]:
    remaining = iter(found)
    return {key: list(islice(remaining, len(pieces))) for key, pieces in lengths.items()}
