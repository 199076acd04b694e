"""A training corpus, divided among jobs."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.features.front_end import Extractors
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import open_features
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.io.kaldi.stats import Stats, total_of
from adapt_tools.jobs import Jobs
from adapt_tools.models.lang import Lang
from adapt_tools.tally import all_skipped
from adapt_tools.workers import Workers
from adapt_tools.workflows.training.parts import Part, Utterance, index_file, load_part, store_part

R = TypeVar("R")
S = TypeVar("S", bound=Stats)

# A subset is spread over this many times as much of the shortest speech. The very shortest
# utterances of a conversation are the same few words.
_CANDIDATES = 3


class Corpus(NamedTuple):
    """The speech that a stage trains on, and the jobs that work on it."""

    lang: Lang
    parts: list[Part]
    jobs: Jobs

    @property
    def utterances(self) -> list[Utterance]:
        return [utterance for part in self.parts for utterance in part.utterances]

    @property
    def num_frames(self) -> int:
        return sum(utterance.length for utterance in self.utterances)

    def each(self, name: str, work: Callable[..., R], *arguments: Any) -> list[R]:
        """Have each job call work(*arguments, part, workers), and list the results."""
        return list(self.jobs.gather(name, partial(work, *arguments), self.parts))

    def total(self, name: str, accumulate: Callable[..., S | None], *arguments: Any) -> S:
        """Add up the statistics of all jobs. The arguments are as for `each`."""
        results = self.jobs.gather(name, partial(accumulate, *arguments), self.parts)
        if (total := total_of(filter(None, results))) is None:
            raise NothingProcessedError("Nothing was processed: no utterance is aligned.")
        return total

    def without(self, keys: Collection[str]) -> "Corpus":
        """Leave out some utterances."""
        parts = [
            part._replace(utterances=[x for x in part.utterances if x.key not in keys])
            for part in self.parts
        ]
        return self._replace(parts=parts)

    def subset(self, num_frames: float) -> "Corpus":
        """Choose about this many frames of the shorter utterances, the same for any jobs."""
        if not 0 < num_frames < self.num_frames:
            return self
        by_length = sorted(self.utterances, key=lambda x: (x.length, x.key))
        totals = np.cumsum([utterance.length for utterance in by_length])
        candidates = sorted(by_length[: np.searchsorted(totals, _CANDIDATES * num_frames) + 1])
        count = np.ceil(len(candidates) * num_frames / totals[len(candidates) - 1])
        chosen = {candidates[int(x)].key for x in np.linspace(0, len(candidates) - 1, int(count))}
        return self.without({utterance.key for utterance in by_length} - chosen)


def load_corpus(
    lang: Lang,
    data: DataDir,
    texts: Mapping[str, str],
    extractors: Extractors | None,
    pipeline: FeaturePipeline,
    folder: Path,
    jobs: Jobs,
) -> tuple[Corpus, dict[str, str]]:
    """Make the features of the utterances that have `texts`, unless `folder` has them already.

    The second result says why each of the others has none.

    extractors: for features from the audio; without them they are the data directory's.
    pipeline: has the options of CMVN.
    """
    folder.mkdir(parents=True, exist_ok=True)
    shares = [
        (job, share, {key: texts[key] for key in share.utt2spk if key in texts})
        for job, share in enumerate(for_jobs(data, jobs.options.nj), 1)
    ]
    if not all(index_file(job, folder).exists() for job, _, _ in shares):
        store = partial(_store, folder, extractors, pipeline.cmvn_only())
        list(jobs.gather("features", store, shares))
    loaded = [load_part(job, folder) for job, _, _ in shares]
    if len(dims := {part.dim for part, _ in loaded if part.utterances}) > 1:
        raise AdaptError(f"{data.path} has features of {min(dims)} and of {max(dims)} dimensions.")
    unusable = {key: reason for _, reasons in loaded for key, reason in reasons.items()}
    return Corpus(lang, [part for part, _ in loaded], jobs), unusable


def nothing_left(reasons: Mapping[str, str]) -> NothingProcessedError:
    """Make the error for a corpus of which every utterance is left out, for these reasons."""
    return all_skipped(*min(reasons.items()))


def _store(
    folder: Path,
    extractors: Extractors | None,
    pipeline: FeaturePipeline,
    share: tuple[int, DataDir, Mapping[str, str]],
    workers: Workers,
) -> None:
    job, data, texts = share
    if not index_file(job, folder).exists():
        with open_features(data, pipeline, extractors, lenient=True) as source:
            store_part(job, folder, data, source, texts)
