"""The program `force-align`, for one recording at a time."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from adapt_tools.api.paths import AnyPath
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.features.front_end import FrontEnd
from adapt_tools.features.raw import AudioFeatures
from adapt_tools.features.source import FeatureSource, with_bottleneck
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.workflows import in_memory
from adapt_tools.workflows.alignment.findings import Problem
from adapt_tools.workflows.alignment.speakers import AlignOptions, SpeakerAligner, Speech
from adapt_tools.workflows.mismatch import Verdicts
from adapt_tools.workflows.speaker_finding import SpeakerOptions, find_voices


@dataclass(frozen=True)
class AlignResult:
    """What `ForcedAligner.align` found.

    words, phones: intervals, each with a `label`, and a `start` and an `end` in seconds. The
        silence between words is in neither, and nor is a word that was not said.
    log_likelihood: the average over the aligned frames, or minus infinity if there are none.
    unknown_words: the words that the dictionary lacks.
    warnings: what else the user should know, such as that the words do not fit the speech.
    confidences: for each of `words`, the probability that it is right.
    problems: where the speech and the text disagree. Each has the `kind`, `start`, `end`, `word`
        and `text` that a row of the program's problems.tsv has.
    speakers: for each of `words`, who said it, if `align` was asked to find that.
    """

    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    log_likelihood: float
    unknown_words: tuple[str, ...]
    warnings: tuple[str, ...]
    confidences: tuple[float, ...] = ()
    problems: tuple[Problem, ...] = ()
    speakers: tuple[str, ...] = ()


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
        language: str = "",
    ) -> None:
        folder = open_model(Path(model))
        extractors = folder.extractors(os.fspath(mfcc_config))
        shift = extractors.seconds_per_frame
        self._pipeline, self._features = folder.pipeline, AudioFeatures(extractors)
        self._front_end, self._bottleneck = FrontEnd(extractors, True, shift), extractors.bottleneck
        options = AlignOptions(exact=exact, silence_phones=tuple(silence_phones), language=language)
        self._aligner = SpeakerAligner(folder, Path(dictionary), shift, options)

    def align(
        self,
        audio: AnyPath | ArrayLike,
        text: str,
        *,
        sample_rate: int | None = None,
        speakers: str = "given",
        num_speakers: int = 0,
    ) -> AlignResult:
        """Find the words and phones of `text`, adapting to the speaker of this recording.

        audio: the path of a recording, or a waveform of int16 or of floats from -1 to 1, which
        needs its `sample_rate`.
        speakers: with "auto", the result says who said each word. The times stay the same.
        """
        is_path = isinstance(audio, str | os.PathLike)
        if not isinstance(text, str) or not (is_path or 0 < (sample_rate or 0) < np.inf):
            raise AdaptError("text must be a string, and a waveform needs a positive sample_rate.")
        if (who := SpeakerOptions(speakers, num_speakers)).method == "channels":
            raise AdaptError('speakers="channels" is not for align. Give it each channel in turn.')
        items, found = {(key := "audio"): audio}, None
        data = in_memory.listed(items, {key: key})
        raw = in_memory.open_raw(items, sample_rate, self._features)
        with FeatureSource(
            data, self._pipeline, with_bottleneck(data, raw, self._bottleneck)
        ) as source:
            feats = source.usable(key)
            if who.by_voice:
                found = find_voices(data, raw, self._front_end, who.number)
        if isinstance(feats, Skipped):
            raise AdaptError(f"Cannot align the audio: {feats.reason}.")
        self._aligner.aligner.check_words([text])
        speaker = self._aligner({key: Speech(feats, text)})
        if isinstance(result := speaker.utterances[key], Skipped):
            raise AdaptError(f"Cannot align the audio: {result.reason}")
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
            tuple(found.speaker_at(key, (x.start + x.end) / 2) for x in words) if found else (),
        )
