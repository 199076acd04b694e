"""Forced alignment of one speaker's speech: align, adapt, and align again."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.alignment import Beams
from adapt_tools.decode.spans import find_spans
from adapt_tools.features.blocks import Block
from adapt_tools.features.source import FeatureSource
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.lang.lexicon import without_position
from adapt_tools.models.checks import check_dimension
from adapt_tools.workers import Mapper, Workers
from adapt_tools.workflows.labelling import Aligner, Transcript
from adapt_tools.workflows.mismatch import MismatchCheck, misfit, misfit_limit, total_moments
from adapt_tools.workflows.speaker_adaptation import Method, TwoStageAdapter

ROUNDS = 2
_SHARED_ONLY = Method(tree_prior=0.0, tau=0.0)


class Speech(NamedTuple):
    """Pairs an utterance's features with its transcript as it was typed, if it has one."""

    feats: Floats
    text: str | None


class AlignedUtterance(NamedTuple):
    """Holds the alignment of one utterance. Times are in seconds from its start.

    labelled: its features with their transition-ids.
    phones: including the silence between words.
    first_loglike, loglike: the log-likelihood per frame, before and after adaptation.
    misfit: as `mismatch.misfit` gives it.
    is_suspect: whether the misfit casts doubt on the transcript.
    unknown: the words that the lexicon lacks.
    """

    labelled: Block
    words: list[Interval]
    phones: list[Interval]
    first_loglike: float
    loglike: float
    misfit: float
    is_suspect: bool
    unknown: list[str]


class AlignedSpeaker(NamedTuple):
    """Holds the alignments of one speaker, and the adaptation that they were made with.

    utterances: each one's result, or the reason why it has none.
    warnings: clauses about the speaker, for the log.
    fits_badly: as `MismatchCheck` judges.
    """

    utterances: dict[str, AlignedUtterance | str]
    adaptation: Adaptation
    warnings: list[str]
    fits_badly: bool


class SpeakerAligner:
    """Aligns a speaker's utterances together. Several threads may call it at once.

    rounds: how often to adapt and to align again. mapper: `map`, or a parallel form of it.
    """

    def __init__(
        self,
        folder: ModelFolder,
        lexicon: Path,
        frame_shift: float,
        beams: Beams,
        rounds: int = ROUNDS,
        silence_phones: tuple[int, ...] = (),
        mapper: Mapper = map,
    ) -> None:
        self.aligner = Aligner(folder, lexicon, beams)
        self.is_silence = folder.silence(silence_phones, lexicon)
        self._model, self._frame_shift = folder.model, frame_shift
        self._rounds, self._mapper = rounds, mapper
        self._adapter = TwoStageAdapter(folder, self.is_silence, _SHARED_ONLY, mapper)
        self._is_silent_pdf = np.zeros(folder.model.densities.num_pdfs, bool)
        self._is_silent_pdf[folder.model.transitions.pdf[self.is_silence]] = True
        self._mismatch = MismatchCheck(folder)
        self._lexicon = self.aligner.lexicon
        self._phone_names = {n: without_position(x) for x, n in self._lexicon.phones.items()}
        self.silence_name = self._phone_names.get(self._lexicon.optional_silence, "")

    def __call__(self, speech: Mapping[str, Speech], name: str = "") -> AlignedSpeaker:
        """Align one speaker's utterances. name: chooses among dictionaries by speaker."""
        transcripts: dict[str, Transcript] = {}
        results: dict[str, AlignedUtterance | str] = dict.fromkeys(speech, "")
        for key, (feats, text) in speech.items():
            check_dimension(f"utterance {key}", feats, self._model)
            if isinstance(transcript := self.aligner.prepare(text, name), str):
                results[key] = transcript
            elif not transcript.words:
                results[key] = "its transcript is empty"
            else:
                transcripts[key] = transcript

        def align(model: AdaptedModel | None) -> dict[str, tuple[Ints, float]]:
            def search(key: str) -> tuple[Ints, float] | str:
                return self.aligner.search(transcripts[key], speech[key].feats, model)

            found = dict(zip(transcripts, self._mapper(search, transcripts)))
            results.update((key, path) for key, path in found.items() if isinstance(path, str))
            return {key: path for key, path in found.items() if not isinstance(path, str)}

        paths = first = align(None)
        adaptation, model, fallbacks = UNADAPTED, self.aligner.unadapted, list[str]()
        for _ in range(self._rounds if first else 0):
            labelled = [_labelled(speech[key].feats, ids) for key, (ids, _) in paths.items()]
            adaptation, fallbacks = self._adapter.estimate_shared(labelled, adaptation)
            model = AdaptedModel(self._model, self._model.pdf_classes(()), adaptation)
            paths = paths | align(model)  # Where a later pass fails, the earlier path stands.
        pdfs = self._model.transitions.pdf
        misfits = {
            key: misfit(model, speech[key].feats, pdfs[ids], self._is_silent_pdf)
            for key, (ids, _) in paths.items()
        }
        limit = misfit_limit(list(misfits.values()))
        for key, (ids, loglike) in paths.items():
            feats, transcript = speech[key].feats, transcripts[key]
            results[key] = AlignedUtterance(
                _labelled(feats, ids),
                *self._intervals(ids, transcript),
                first[key][1] / len(ids) if key in first else np.nan,
                loglike / len(ids),
                misfits[key],
                misfits[key] > limit,
                transcript.unknown,
            )
        fits_badly = False
        if first:
            moments = total_moments(speech[key].feats for key in first)
            before, after = (sum(x[key][1] for key in first) / moments[0] for x in (first, paths))
            fits_badly = self._mismatch.fits_badly(moments, before, after if self._rounds else None)
        return AlignedSpeaker(results, adaptation, fallbacks, fits_badly)

    def _intervals(
        self, ids: Ints, transcript: Transcript
    ) -> tuple[list[Interval], list[Interval]]:
        pronunciations, silence = transcript.compiled.phones, self._lexicon.optional_silence
        spans = find_spans(ids, self._model.transitions, pronunciations, silence)
        times = [round(frame * self._frame_shift, 6) for frame in spans.bounds]
        words, parts = [], iter(spans.words)
        for word in transcript.words:
            own = list(islice(parts, len(word.parts)))
            words.append(Interval(word.label, times[own[0][0]], times[own[-1][1]]))
        names = (self._phone_names.get(phone, str(phone)) for phone in spans.phones)
        return words, list(map(Interval, names, times, times[1:]))


def _labelled(feats: Floats, ids: Ints) -> Block:
    return Block(feats, Posteriors.from_alignment(ids))


def align_speakers(
    align: SpeakerAligner,
    data: DataDir,
    source: FeatureSource,
    workers: Workers,
) -> Iterator[tuple[str, AlignedSpeaker]]:
    """Align each speaker of a data directory in order, with only a few in memory at a time."""
    texts = data.lines("text") if data.has("text") else {}

    def work(speaker: str, read: Iterable[tuple[str, Floats | str]]) -> tuple[str, AlignedSpeaker]:
        found = dict(read)
        usable = {key: x for key, x in found.items() if not isinstance(x, str)}
        speech = {key: Speech(feats, texts.get(key)) for key, feats in usable.items()}
        result = align(speech, data.name_of(speaker))
        ordered = {
            key: x if isinstance(x, str) else result.utterances[key] for key, x in found.items()
        }
        return speaker, result._replace(utterances=ordered)

    speakers = log.progress(data.spk2utt.items(), "speakers")
    groups = ((name, ((key, source.usable(key)) for key in keys)) for name, keys in speakers)
    return workers.by_group(work, groups)
