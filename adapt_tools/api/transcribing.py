"""The program `transcribe`, as a function."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adapt_tools.api.paths import AnyPath
from adapt_tools.errors import AdaptError
from adapt_tools.features.front_end import FrontEnd
from adapt_tools.features.raw import AudioFeatures
from adapt_tools.features.source import FeatureSource, with_bottleneck
from adapt_tools.folders.model import ModelFolder
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import RelabelledData
from adapt_tools.workers import Workers
from adapt_tools.workflows import in_memory
from adapt_tools.workflows.labelling import DecoderSettings
from adapt_tools.workflows.mismatch import Verdicts
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.speaker_finding import SpeakerOptions, find_voices, open_speech
from adapt_tools.workflows.speakers import transcribe_speakers
from adapt_tools.workflows.systems import open_transcriber


@dataclass(frozen=True)
class TranscribeResult:
    """What `transcribe` recognised.

    text: each utterance's words after adaptation, with spaces between them.
    first_pass: the same before adaptation.
    skipped: for each utterance that has no text, the reason.
    warnings: what else the user should know, such as that the features do not fit the model.
    utt2spk: each utterance's speaker, whether given or found.
    segments: the recording, the start and the end in seconds, of each whose speaker was found.
        A conversation's turns take its place in all of these.
    """

    text: dict[str, str]
    first_pass: dict[str, str]
    skipped: dict[str, str]
    warnings: tuple[str, ...]
    utt2spk: dict[str, str] = field(default_factory=dict)
    segments: dict[str, tuple[str, float, float]] = field(default_factory=dict)


def transcribe(
    model: AnyPath,
    graph: AnyPath,
    speech: AnyPath | Mapping[str, AnyPath | ArrayLike],
    *,
    sample_rate: int | None = None,
    utt2spk: Mapping[str, str] | None = None,
    speakers: str = "given",
    num_speakers: int = 0,
    mfcc_config: AnyPath = "",
    gmm: AnyPath = "",
    gmm_graph: AnyPath = "",
    silence_phones: Collection[int] = (),
    lm_weight: float | None = None,
    word_penalty: float = DecoderSettings().word_penalty,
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
    utt2spk: the speaker of each key. By default they are all one speaker. With
        `speakers="auto"`, the keys that it lacks are grouped by voice.

    The other keywords are the program's options.
    """
    numbers = (sample_rate, lm_weight, num_threads)
    if not all(x is None or 0 < x < np.inf for x in numbers) or not np.isfinite(word_penalty):
        raise AdaptError(
            "sample_rate, lm_weight and num_threads must be positive, and word_penalty finite."
        )
    is_path = isinstance(speech, str | os.PathLike)
    if not (isinstance(speech, Mapping) or (is_path and not (sample_rate or utt2spk))):
        raise AdaptError(
            "speech must be a path, or a dict from keys to paths or arrays. sample_rate and "
            "utt2spk go only with a dict."
        )
    who = SpeakerOptions(speakers, num_speakers)
    first: dict[str, list[str]] = {}
    last: dict[str, list[str]] = {}
    skipped: dict[str, str] = {}
    warnings: list[str] = []
    verdicts = Verdicts()
    with Workers(num_threads) as workers:
        transcriber = open_transcriber(
            open_model(Path(model)),
            Path(graph),
            DecoderSettings(float(lm_weight or 0), float(word_penalty)),
            Method(),
            os.fspath(gmm),
            os.fspath(gmm_graph),
            silence_phones=tuple(silence_phones),
            mapper=workers.map,
        )
        folder, config = transcriber.feature_folder, os.fspath(mfcc_config)
        if isinstance(speech, Mapping):
            data, source = _open_dict(folder, config, speech, sample_rate, utt2spk, who)
        else:
            data = open_speech(Path(speech), who, partial(folder.front_end, mfcc_config=config))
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
    pieces = data.pieces if isinstance(data, RelabelledData) else {}
    segments = {key: piece.segment[:3] for key, piece in pieces.items()}
    notes = *verdicts.warnings(), *warnings
    return TranscribeResult(text, first_pass, skipped, notes, dict(data.utt2spk), segments)


def _open_dict(
    folder: ModelFolder,
    mfcc_config: str,
    speech: Mapping[str, Any],
    sample_rate: int | None,
    utt2spk: Mapping[str, str] | None,
    who: SpeakerOptions,
) -> tuple[DataDir, FeatureSource]:
    if who.method == "channels":
        raise AdaptError('speakers="channels" needs speech to be a path, and not a dict.')
    if who.by_voice:
        utt2spk = {key: key for key in speech} | dict(utt2spk or {})
    data, extractors = in_memory.listed(speech, utt2spk), None
    if sample_rate or any(isinstance(item, str | os.PathLike) for item in speech.values()):
        extractors = folder.extractors(mfcc_config, announce=True)
    raw = in_memory.open_raw(speech, sample_rate, AudioFeatures(extractors) if extractors else None)
    if who.by_voice:
        shift = (
            extractors.seconds_per_frame if extractors else folder.frame_shift(data, mfcc_config)
        )
        data = find_voices(data, raw, FrontEnd(extractors, bool(extractors), shift), who.number)
        raw.add_stretches(data.origins)
    if extractors:
        raw = with_bottleneck(data, raw, extractors.bottleneck)
    return data, FeatureSource(data, folder.pipeline, raw)
