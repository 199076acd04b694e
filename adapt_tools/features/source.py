"""The features of a Kaldi data directory, as a model sees them."""

from collections.abc import Iterable, Mapping

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Doubles, Floats
from adapt_tools.errors import Skipped
from adapt_tools.features import cmvn
from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.features.front_end import Extractors
from adapt_tools.features.pipeline import FeaturePipeline, usable_stats
from adapt_tools.features.raw import Frames, RawFeatures, open_raw
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import DOUBLE_MATRIX, MATRIX, REAL
from adapt_tools.io.kaldi.lookup import DerivedLookup, Lookup, open_lookup
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.io.streams.stale import is_older
from adapt_tools.models.checks import check_same_dimension, flaw_in_features


class FeatureSource(DerivedLookup[Floats, Floats]):
    """Looks up an utterance's features, after CMVN and the rest of a model's pipeline.

    raw: the features before the pipeline, by default the data directory's. With `fresh_cmvn`, the
    directory's CMVN statistics are not theirs. Flawed features pass through `get` as they are.
    """

    def __init__(
        self,
        data: DataDir,
        pipeline: FeaturePipeline,
        raw: Lookup[Floats] | None = None,
        fresh_cmvn: bool = False,
    ) -> None:
        self._data = data
        self._pipeline = pipeline
        stored = data.cmvn if pipeline.norm_means and not fresh_cmvn else None
        self._stats = read_map(stored, DOUBLE_MATRIX) if stored else {}
        self._stored, self._is_fresh = stored, fresh_cmvn
        if stored and is_older(data.first_archive(stored), data.first_archive(data.feats)):
            log.warning(
                f"The statistics in {stored} are older than the features. If those have changed, "
                "run compute-cmvn again, or remove the statistics."
            )
        super().__init__(raw or open_lookup(data.feats, MATRIX))
        self._checked: set[str] = set()

    @property
    def durations(self) -> Mapping[str, float]:
        """The seconds in each recording: of those read so far, or else as listed."""
        if isinstance(self._source, RawFeatures) and self._is_fresh:
            return self._source.durations
        name = "reco2dur" if self._data.has("segments") or self._data.has("reco2dur") else "utt2dur"
        return read_map(f"ark:{self._data.path / name}", REAL) if self._data.has(name) else {}

    def usable(self, key: str) -> Floats | Skipped:
        """Return an utterance's features, or the reason why they cannot be used."""
        if (feats := self.get(key)) is None:
            return Skipped(self.why_missing(key) or f"it has no features in {self.name}")
        return Skipped(flaw) if (flaw := flaw_in_features(feats)) else feats

    def _find(self, key: str) -> Floats | None:
        feats = self._source.get(key)
        if feats is None or flaw_in_features(feats):
            return feats
        stats = self._speaker_stats(self._data.utt2spk[key]) if self._pipeline.norm_means else None
        return self._pipeline(key, feats, stats)

    def _speaker_stats(self, speaker: str) -> Doubles:
        if speaker not in self._checked:
            self._checked.add(speaker)
            if speaker not in self._stats or not usable_stats(self._stats[speaker]):
                if self._stored:
                    log.warning(f"{self._stored} has nothing usable for {speaker}; computing it.")
                stats = speaker_cmvn(self._source, self._data.spk2utt[speaker])
                assert stats is not None  # The utterance in hand is sound.
                self._stats[speaker] = stats
        return self._stats[speaker]


def open_features(
    data: DataDir, pipeline: FeaturePipeline, extractors: Extractors | None, lenient: bool
) -> FeatureSource:
    """Open a data directory's features: its own, or with `extractors` those of its audio.

    lenient: whether a stored entry that is silent or unreadable is skipped, as bad audio is.
    """
    if extractors:
        raw = with_bottleneck(data, open_raw(data, extractors), extractors.bottleneck)
        return FeatureSource(data, pipeline, raw, fresh_cmvn=True)
    return FeatureSource(data, pipeline, open_raw(data, None) if lenient or data.origins else None)


def with_bottleneck(data: DataDir, raw: RawFeatures, network: Bottleneck | None) -> RawFeatures:
    """Append any network's features. They come last, since it needs each speaker's mean."""
    if network is None:
        return raw
    normalised = FeatureSource(data, FeaturePipeline().cmvn_only(), raw, fresh_cmvn=True)

    def find(key: str) -> Frames | Skipped:
        if isinstance(inputs := normalised.usable(key), Skipped):
            return inputs
        frames = raw.frames(key)
        assert frames
        return frames._replace(feats=np.hstack([frames.feats, network(key, inputs)]))

    return RawFeatures(raw.name, find, raw)


def speaker_cmvn(raw: Lookup[Floats], utterances: Iterable[str]) -> Doubles | None:
    """Accumulate CMVN statistics over the valid utterances, or return None if there are none."""
    total = None
    for key in utterances:
        feats = raw.heard(key) if isinstance(raw, RawFeatures) else raw.get(key)
        if feats is not None and not flaw_in_features(feats):
            if total is not None:
                check_same_dimension(key, feats, total.shape[1] - 1)
            stats = cmvn.accumulate(feats)
            total = stats if total is None else total + stats
    return total
