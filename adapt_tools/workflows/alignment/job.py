"""What one job of force-align or of adapt-model does, and the rounds of adapting a model."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import Skipped
from adapt_tools.features.source import FeatureSource
from adapt_tools.folders.model import ModelFolder
from adapt_tools.folders.opening import dictionary_entries
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import ByVoice
from adapt_tools.jobs import Jobs
from adapt_tools.lang.spelling import Speller
from adapt_tools.workers import Workers
from adapt_tools.workflows.alignment.speakers import (
    AlignedSpeaker,
    AlignOptions,
    SpeakerAligner,
    Speech,
)
from adapt_tools.workflows.corpus_adaptation import ONLY_STATISTICS, CorpusAdapter, CorpusStats
from adapt_tools.workflows.speaker_adaptation import NEGLIGIBLE_COUNT, Method

CORPUS_ROUNDS = 8  # For --adapt-model. Boundaries in a foreign language improve for that long.


class Ready(NamedTuple):
    """Says that the model and the lexicon are sound."""

    frame_shift: float


class SpeakerResult(NamedTuple):
    """A speaker's alignments, and the seconds in each recording that they are from."""

    name: str
    aligned: AlignedSpeaker
    durations: dict[str, float]


class Finished(NamedTuple):
    """How often a job met each word that the lexicon lacks, and any statistics."""

    unknown: Counter[str]
    stats: CorpusStats | None


Result = Ready | SpeakerResult | Finished


@dataclass(frozen=True)
class AlignJob:
    """Aligns some speakers. It yields `Ready`, then each one's result, and then `Finished`.

    original: the model to accumulate statistics for, if one is being adapted.
    """

    folder: ModelFolder
    lexicon: Path
    options: AlignOptions
    mfcc_config: str
    original: ModelFolder | None = None

    def __call__(self, data: DataDir, workers: Workers) -> Iterator[Result]:
        shift = self.folder.frame_shift(data, self.mfcc_config)
        settings = shift, self.options, workers.map, self.original is not None
        align, adapter, stats = SpeakerAligner(self.folder, self.lexicon, *settings), None, None
        align.aligner.check_words(data.lines("text").values())
        if self.original:
            adapter = CorpusAdapter(self.original, align.is_silence, ONLY_STATISTICS, workers.map)
        with self.folder.open_features(data, self.mfcc_config, lenient=True) as source:
            durations = source.durations  # It grows as recordings are opened.
            yield Ready(shift)
            for name, aligned in align_speakers(align, data, source, workers):
                if adapter:
                    stats = adapter.statistics(aligned.labelled, aligned.adaptation).plus(stats)
                heard = {
                    data.segments[x].recording for x in aligned.utterances if x in data.segments
                }
                known = {x: durations[x] for x in heard if x in durations}
                yield SpeakerResult(name, aligned._replace(labelled=[]), known)
        yield Finished(align.aligner.unknown, stats)


def with_guesses(job: AlignJob, data: DataDir, file: Path, g2p: str) -> AlignJob:
    """Give a job pronunciations for the words of a corpus that its dictionary lacks."""
    from adapt_tools.folders.guesses import guess_unknown

    entries = dictionary_entries(job.lexicon, job.folder)
    speller = Speller({entry.word for entry in entries}, job.options.language)
    texts = (data.uncut() if isinstance(data, ByVoice) else data).lines("text").values()
    ways = (way for text in texts for word in speller.words(text) for way in word.ways)
    guessed = guess_unknown(chain.from_iterable(ways), entries, file, g2p)
    return replace(job, options=job.options._replace(guessed=tuple(guessed)))


def adapt_to_corpus(
    job: AlignJob,
    rounds: int,
    jobs: Jobs,
    parts: Sequence[DataDir],
    watch: Callable[[Result], object] = lambda result: None,
) -> tuple[ModelFolder | None, int]:
    """Adapt a job's model to a corpus. Return it, unless too few frames fit, and their number.

    Each round aligns with the latest model, and adapts the original one afresh.
    watch: is shown the results of the last round.
    """
    original, options = job.folder, job.options._replace(rounds=1)
    is_silence = original.silence(options.silence_phones, job.lexicon)
    adapter = CorpusAdapter(original, is_silence, Method())
    job, num_frames = replace(job, options=options, original=original), 0
    for number in log.progress(range(1, rounds + 1), "rounds"):
        stats = None
        with jobs.run(f"adapt.{number}", job, parts) as results:
            for result in chain.from_iterable(results):
                if isinstance(result, Finished) and result.stats:
                    stats = result.stats.plus(stats)
                if number == rounds:
                    watch(result)
        num_frames = stats.num_frames if stats else 0
        if stats and num_frames > NEGLIGIBLE_COUNT:
            job = replace(job, folder=adapter.adapted(stats))
    return None if job.folder is original else job.folder, num_frames


def align_speakers(
    align: SpeakerAligner,
    data: DataDir,
    source: FeatureSource,
    workers: Workers,
) -> Iterator[tuple[str, AlignedSpeaker]]:
    """Align each speaker of a data directory in order, with only a few in memory at a time."""
    texts = data.lines("text") if data.has("text") else {}

    def work(
        speaker: str, read: Iterable[tuple[str, Floats | Skipped]]
    ) -> tuple[str, AlignedSpeaker]:
        found = dict(read)
        usable = {key: x for key, x in found.items() if not isinstance(x, Skipped)}
        speech = {key: Speech(feats, texts.get(key)) for key, feats in usable.items()}
        result = align(speech, data.name_of(speaker))
        ordered = {
            key: x if isinstance(x, Skipped) else result.utterances[key] for key, x in found.items()
        }
        return speaker, result._replace(utterances=ordered)

    speakers = log.progress(data.spk2utt.items(), "speakers")
    groups = ((name, ((key, source.usable(key)) for key in keys)) for name, keys in speakers)
    return workers.by_group(work, groups)
