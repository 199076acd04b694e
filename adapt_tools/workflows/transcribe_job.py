"""What one job of the program `transcribe` does, and the rounds of adapting to the corpus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.jobs import Jobs
from adapt_tools.lattices.word_times import NO_BOUNDARIES
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.checkpoints import Checkpoints
from adapt_tools.workflows.corpus_adaptation import ONLY_STATISTICS, CorpusAdapter, CorpusStats
from adapt_tools.workflows.labelling import DecoderSettings
from adapt_tools.workflows.speaker_adaptation import NEGLIGIBLE_COUNT, Method
from adapt_tools.workflows.speakers import transcribe_speakers
from adapt_tools.workflows.systems import open_transcriber
from adapt_tools.workflows.transcribe import Transcriber, Transcription

CORPUS_ROUNDS, _CORPUS_FOLDS = 2, 10
_FOR_LABELS = Method(rounds=1, tree_prior=0.0, tau=0.0)


class Ready(NamedTuple):
    """Says that the model and the graph are sound, and what the output needs to know of them.

    frame_shift: in seconds, or None if the words will have no times.
    """

    tree: RegressionTree | None
    frame_shift: float | None
    vocabulary: set[str]


class Finished(NamedTuple):
    """Says what a job skipped and which checkpoints it used, and has any statistics by fold."""

    tally: Tally
    checkpoints: Checkpoints
    stats: dict[int, CorpusStats]


@dataclass(frozen=True)
class TranscribeJob:
    """Transcribes some speakers. It yields `Ready`, then each one's result, and then `Finished`.

    folds: each speaker's, if the model is adapted to the corpus.
    adapted: the model of each fold, which the other folds have adapted.
    accumulates: whether the job is to gather the statistics for that.
    """

    folder: ModelFolder
    graph: Path
    search: DecoderSettings
    method: Method
    gmm: str
    gmm_graph: str
    mfcc_config: str
    silence_phones: tuple[int, ...]
    checkpoint_folder: Path
    keep_lattices: bool
    folds: Mapping[str, int] = field(default_factory=dict)
    adapted: Mapping[int, ModelFolder] = field(default_factory=dict)
    accumulates: bool = False

    def __call__(
        self, data: DataDir, workers: Workers
    ) -> Iterator[Ready | tuple[str, Transcription | None] | Finished]:
        done = Finished(Tally(), Checkpoints(self.checkpoint_folder), {})
        transcriber = self._open(self.folder, workers, done.checkpoints)
        front, frame_shift, adapter = transcriber.feature_folder, None, None
        if transcriber.has_times:
            frame_shift = front.frame_shift(data, self.mfcc_config)
        else:
            log.warning(f"There will be no word times: {self.graph} {NO_BOUNDARIES}.")
        if self.accumulates:
            adapter = CorpusAdapter(front, transcriber.is_silence, ONLY_STATISTICS, workers.map)
        with (
            front.open_features(data, self.mfcc_config, lenient=True) as source,
            log.progress_bar(len(data.spk2utt), "speakers") as advance,
        ):
            tree = None if self.adapted else transcriber.model.regression_tree
            yield Ready(tree, frame_shift, set(transcriber.graph.words.numbers))
            for fold, speakers in groupby(data.spk2utt, lambda name: self.folds.get(name, 0)):
                if self.adapted:
                    transcriber = self._open(self.adapted[fold], workers, done.checkpoints)
                share, skip = data.of_speakers(speakers), done.tally.skip
                results = transcribe_speakers(transcriber, share, source, workers, skip, advance)
                for speaker, result in results:
                    if result and adapter:
                        stats = adapter.statistics(result.labelled, result.adaptation)
                        done.stats[fold] = stats.plus(done.stats.get(fold))
                    yield speaker, result and self._for_output(result)
        yield done

    def _open(self, folder: ModelFolder, workers: Workers, checkpoints: Checkpoints) -> Transcriber:
        return open_transcriber(
            folder,
            self.graph,
            self.search,
            self.method,
            self.gmm,
            self.gmm_graph,
            silence_phones=self.silence_phones,
            mapper=workers.map,
            checkpoints=checkpoints,
            keep_lattices=self.keep_lattices,
        )

    def _for_output(self, result: Transcription) -> Transcription:
        """MLLR and MAP mean nothing without the fold's model, which is not kept."""
        if self.adapted:
            result = result._replace(adaptation=UNADAPTED._replace(cmllr=result.adaptation.cmllr))
        return result._replace(labelled=[])


def adapt_to_corpus(
    job: TranscribeJob, jobs: Jobs, parts: Sequence[DataDir], checkpoints: Checkpoints
) -> TranscribeJob:
    """Give a job a model for each fold of speakers, adapted to the other folds' hypotheses.

    Each round recognises with the latest models, and adapts the original one afresh.
    checkpoints: is told of those that the rounds used.
    """
    adapter = CorpusAdapter(job.folder, job.folder.silence(job.silence_phones, job.graph), Method())
    speakers = [name for part in parts for name in part.spk2utt]
    if (num_folds := min(len(speakers), _CORPUS_FOLDS)) == 1:
        log.warning("There is only one speaker, so --adapt-model has no others to learn from.")
        return job
    speakers.sort(key=encode)
    folds = {name: n * num_folds // len(speakers) for n, name in enumerate(speakers)}
    job = replace(job, folds=folds)
    for number in range(1, CORPUS_ROUNDS + 1):
        labelling = replace(job, method=_FOR_LABELS, keep_lattices=False, accumulates=True)
        by_fold: dict[int, CorpusStats] = {}
        with jobs.run(f"adapt.{number}", labelling, parts) as results:
            for result in chain.from_iterable(results):
                if isinstance(result, Finished):
                    checkpoints.add(result.checkpoints)
                    by_fold |= {n: x.plus(by_fold.get(n)) for n, x in result.stats.items()}
        adapted = {}
        for fold in range(num_folds):
            others = [stats for n, stats in by_fold.items() if n != fold]
            if sum(stats.num_frames for stats in others) <= NEGLIGIBLE_COUNT:
                log.warning("The speakers have too little speech for --adapt-model to learn from.")
                return job
            adapted[fold] = adapter.adapted(reduce(CorpusStats.plus, others))
        job = replace(job, adapted=adapted)
    log.info(f"Adapted the model to {sum(x.num_frames for x in by_fold.values())} frames.")
    return job
