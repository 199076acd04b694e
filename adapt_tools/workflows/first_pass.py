"""A first pass over a whole data directory, to stand in for a folder of alignments."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import Skipped
from adapt_tools.features.source import FeatureSource
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.lookup import Lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.streams.temporary import TemporaryStore
from adapt_tools.models.checks import check_dimension
from adapt_tools.workers import Mapper
from adapt_tools.workflows.labelling import Labels
from adapt_tools.workflows.mismatch import MismatchCheck, Verdicts, total_moments


class FirstPassLabels(Lookup[Posteriors]):
    """Labels every usable utterance at once, and then looks up its alignment as posteriors."""

    name = "the first pass"

    def __init__(
        self,
        label: Callable[[str, Floats], Labels],
        folder: ModelFolder,
        data: DataDir,
        source: FeatureSource,
        mapper: Mapper,
    ) -> None:
        def utterances() -> Iterator[tuple[str, Floats]]:
            keys = [key for keys in data.spk2utt.values() for key in keys]
            for key in log.progress(keys, "utterances"):
                if not isinstance(feats := source.usable(key), Skipped):
                    check_dimension(f"utterance {key}", feats, folder.model)
                    yield key, feats

        self._store = TemporaryStore[Ints]()
        self._offsets: dict[str, int] = {}
        self._reasons: dict[str, str] = {}
        check, verdicts = MismatchCheck(folder), Verdicts()
        results = mapper(lambda item: (*item, label(*item)), utterances())
        for speaker, of_speaker in groupby(results, lambda result: data.utt2spk[result[0]]):
            moments, loglike = np.zeros(1 + 2 * folder.model.dim), 0.0
            for key, feats, labels in of_speaker:
                if isinstance(labels, Skipped):
                    self._reasons[key] = labels.reason
                else:
                    self._offsets[key] = self._store.put(labels[0])
                    moments, loglike = moments + total_moments([feats]), loglike + labels[1]
            if moments[0]:
                verdicts.add(speaker, check.fits_badly(moments, loglike / moments[0]))
        verdicts.log()

    def _find(self, key: str) -> Posteriors | None:
        if key not in self._offsets:
            return None
        return Posteriors.from_alignment(self._store.get(self._offsets[key]))

    def why_missing(self, key: str) -> str | None:
        return self._reasons.get(key)

    def abort(self) -> None:
        self._store.close()
