"""Forced alignment of one speaker's speech: align, adapt, and align again."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.alignment import Beams
from adapt_tools.decode.matching import Run
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block
from adapt_tools.folders.model import ModelFolder
from adapt_tools.lang.dictionary import Entry
from adapt_tools.lang.lexicon import without_position
from adapt_tools.models.checks import check_dimension
from adapt_tools.workers import Mapper
from adapt_tools.workflows.alignment import paths
from adapt_tools.workflows.alignment.findings import Describer, Findings
from adapt_tools.workflows.alignment.passes import Passes
from adapt_tools.workflows.alignment.utterances import UtteranceAligner
from adapt_tools.workflows.labelling import Aligner
from adapt_tools.workflows.mismatch import (
    NOT_FOUND_REASON,
    SUSPECT_REASON,
    MismatchCheck,
    misfit,
    misfit_limit,
    total_moments,
)
from adapt_tools.workflows.speaker_adaptation import CrossValidatedAdapter, Method

_MOST_RETRIES = 3  # Better labels give a better transform, which may match more of the speech.
_SHARED_ONLY = Method(tree_prior=0.0, tau=0.0)


class Speech(NamedTuple):
    """Pairs an utterance's features with its transcript as it was typed, if it has one."""

    feats: Floats
    text: str | None


class AlignedUtterance(NamedTuple):
    """The alignment of one utterance, of which no word need have been found.

    ids: each frame's transition-id, in which unmatched speech passes for silence.
    first_loglike, loglike: the log-likelihood per aligned frame, before and after adaptation.
    misfit: as `mismatch.misfit` gives it.
    is_suspect: whether that casts doubt on the words that were found, or there are none.
    unknown: the words that the lexicon lacks.
    """

    ids: Ints
    findings: Findings
    first_loglike: float
    loglike: float
    misfit: float
    is_suspect: bool
    unknown: list[str]

    @property
    def problem(self) -> str:
        """What is wrong with the transcript, beyond single words, or nothing."""
        seconds, num_unspoken = self.findings.left_over
        if not self.findings.words:
            return NOT_FOUND_REASON
        if self.is_suspect:
            return SUSPECT_REASON
        clauses = [f"{seconds:.1f} s of its speech are not in its transcript"] if seconds else []
        if num_unspoken:
            clauses.append(f"{num_unspoken} of its {self.findings.num_typed} words were not said")
        return ", and ".join(clauses)


class AlignedSpeaker(NamedTuple):
    """The alignments of one speaker, and the adaptation that they were made with.

    utterances: each one's result, or the reason why it has none.
    labelled: if they were asked for, the posteriors in the segments that are not suspect.
    warnings: clauses about the speaker, for the log.
    fits_badly: as `MismatchCheck` judges.
    """

    utterances: dict[str, AlignedUtterance | Skipped]
    adaptation: Adaptation
    labelled: list[Block]
    warnings: list[str]
    fits_badly: bool


class AlignOptions(NamedTuple):
    """The options of force-align that decide an alignment.

    rounds: how often to adapt to each speaker and to align again.
    exact: whether every word is forced on the speech, however badly it fits.
    guessed: pronunciations of words that the dictionary lacks.
    language: that of the transcripts' numbers.
    """

    beams: Beams = Beams()
    rounds: int = 2
    exact: bool = False
    silence_phones: tuple[int, ...] = ()
    guessed: tuple[Entry, ...] = ()
    language: str = ""


class SpeakerAligner:
    """Aligns a speaker's utterances together. Several threads may call it at once.

    mapper: `map`, or a parallel form of it. with_labels: whether a model is to be adapted.
    """

    def __init__(
        self,
        folder: ModelFolder,
        lexicon: Path,
        frame_shift: float,
        options: AlignOptions,
        mapper: Mapper = map,
        with_labels: bool = False,
    ) -> None:
        self.aligner = Aligner(folder, lexicon, options.beams, options.guessed, options.language)
        self.is_silence = folder.silence(options.silence_phones, lexicon)
        self._model, self._options, self._mapper = folder.model, options, mapper
        self._adapter = CrossValidatedAdapter(folder, self.is_silence, _SHARED_ONLY, mapper)
        self._mismatch, self._with_labels = MismatchCheck(folder), with_labels
        transitions, pause = folder.model.transitions, self.aligner.lexicon.optional_silence
        self._utterances = UtteranceAligner(transitions, self.is_silence, pause, options.beams)
        self._is_silent_pdf = np.zeros(folder.model.densities.num_pdfs, bool)
        self._is_silent_pdf[transitions.pdf[self.is_silence]] = True
        names = {n: without_position(x) for x, n in self.aligner.lexicon.phones.items()}
        self._describe = Describer(frame_shift, names)

    def __call__(self, speech: Mapping[str, Speech], name: str = "") -> AlignedSpeaker:
        """Align one speaker's utterances. name: chooses among dictionaries by speaker."""
        results: dict[str, AlignedUtterance | Skipped] = dict.fromkeys(speech, Skipped(""))
        usable = {}
        for key, (feats, text) in speech.items():
            check_dimension(f"utterance {key}", feats, self._model)
            if isinstance(transcript := self.aligner.prepare(text, name), Skipped):
                results[key] = transcript
            elif not transcript.words:
                results[key] = Skipped("its transcript is empty")
            else:
                usable[key] = transcript, feats
        passes = Passes(self._utterances, usable, self._options.exact, self._mapper)
        passes.align(self.aligner.unadapted)
        first, adaptation, fallbacks = dict(passes.paths), UNADAPTED, list[str]()

        def adapt_and_align() -> None:
            nonlocal adaptation, fallbacks
            if labelled := passes.labelled(passes.paths):
                adaptation, fallbacks = self._adapter.estimate_shared(labelled, adaptation)
                passes.align(AdaptedModel(self._model, self._model.pdf_classes(()), adaptation))

        for _ in range(self._options.rounds):
            adapt_and_align()
        for _ in range(_MOST_RETRIES):
            if not (passes.reconsider() and self._options.rounds):
                break
            adapt_and_align()
        aligned = self._results(passes, first)
        labelled = self._labelled(passes, aligned) if self._with_labels else []
        results |= passes.failures | aligned
        fits_badly = self._fits_badly(passes, first)
        return AlignedSpeaker(results, adaptation, labelled, fallbacks, fits_badly)

    def _results(
        self, passes: Passes, first: Mapping[str, paths.Path]
    ) -> dict[str, AlignedUtterance]:
        transitions, misfits, results = self._model.transitions, {}, {}
        for key, path in passes.paths.items():
            if path.pieces:
                feats, ids = passes.speech[key][1], path.ids
                misfits[key] = misfit(passes.model, feats, ids, transitions, self._is_silent_pdf)
        limit = misfit_limit(list(misfits.values()))
        for key, path in passes.paths.items():
            timing = self._utterances.timing(path)
            results[key] = AlignedUtterance(
                path.filled(transitions, self.aligner.lexicon.optional_silence),
                self._describe(path, timing, passes.losses[key], passes.tolerance),
                _per_frame([first[key]]) if key in first else np.nan,
                _per_frame([path]),
                misfits.get(key, np.nan),
                misfits.get(key, np.inf) > limit,
                passes.speech[key][0].unknown,
            )
        return results

    def _labelled(self, passes: Passes, aligned: Mapping[str, AlignedUtterance]) -> list[Block]:
        """With a best path for labels, a model learns that path's errors and never leaves it."""

        def label(segment: tuple[str, Run]) -> Block | None:
            key, run = segment
            return self._utterances.posteriors(*passes.speech[key], passes.model, run)

        sound = {key: x.findings.runs for key, x in aligned.items() if not x.is_suspect}
        segments = [(key, run) for key, runs in sound.items() for run in runs]
        return list(filter(None, self._mapper(label, segments)))

    def _fits_badly(self, passes: Passes, first: Mapping[str, paths.Path]) -> bool:
        if not (keys := [key for key in first if first[key].pieces and passes.paths[key].pieces]):
            return False
        moments = total_moments(block.feats for block in passes.labelled(keys))
        before, after = (_per_frame([each[key] for key in keys]) for each in (first, passes.paths))
        return self._mismatch.fits_badly(moments, before, after if self._options.rounds else None)


def _per_frame(some: list[paths.Path]) -> float:
    """The log-likelihood of an aligned frame."""
    return sum(path.loglike for path in some) / (sum(path.num_aligned for path in some) or np.nan)
