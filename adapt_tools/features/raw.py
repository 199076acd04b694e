"""Raw features for the one-command programs: a data directory's own, or computed from its audio."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.audio import Audio, Recordings
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import Lookup, open_lookup
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.temporary import TemporaryStore

_SILENT_RANGE = 8  # Of 16-bit samples: what the dither of an audio editor adds to zeros.


class RawFeatures(Lookup[Floats]):
    """Finds each utterance's raw features once, and keeps them or the reason why it has none.

    find: returns the features or a reason. If it raises, the error is that one utterance's reason.
    source: what `find` reads from, which is closed with this.
    durations: the seconds in each recording that has been opened so far.
    """

    def __init__(
        self, name: str, find: Callable[[str], Floats | str], source: Closing | None = None
    ) -> None:
        self.name = name
        self._compute, self._source = find, source
        self.durations = source.durations if isinstance(source, Recordings) else {}
        self._store = TemporaryStore[Floats]()
        self._found: dict[str, int | str] = {}

    def _find(self, key: str) -> Floats | None:
        if key not in self._found:
            try:
                feats = self._compute(key)
            except AdaptError as error:
                feats = str(error).rstrip(".")
            if not isinstance(feats, str) and len(feats) > 1 and (feats == feats[0]).all():
                feats = "it is silent: its features never change"
            self._found[key] = feats if isinstance(feats, str) else self._store.put(feats)
        offset = self._found[key]
        return None if isinstance(offset, str) else self._store.get(offset)

    def why_missing(self, key: str) -> str | None:
        return reason if isinstance(reason := self._found.get(key), str) else None

    def abort(self) -> None:
        self._store.close()
        if self._source:
            self._source.abort()


class AudioFeatures:
    """Computes the MFCCs that a model was trained on, from audio of that rate or a higher one."""

    def __init__(self, mfcc: Mfcc) -> None:
        self.channel = mfcc.channel
        self._mfcc = replace(mfcc, allow_downsample=True)
        self._rates = {mfcc.sample_frequency}

    def __call__(self, key: str, audio: Audio | str) -> Floats | str:
        if isinstance(audio, str):
            return audio
        if audio.rate > (rate := self._mfcc.sample_frequency) and audio.rate not in self._rates:
            self._rates.add(audio.rate)
            log.info(f"Resampling audio of {audio.rate} Hz, such as {key}, to {rate:g} Hz.")
        extremes: list[float] = []

        def watched(blocks: Iterable[Floats]) -> Iterator[Floats]:
            for block in blocks:
                extremes.extend((block.min(), block.max()))
                yield block

        feats = self._mfcc(key, audio._replace(blocks=watched(audio.blocks)))
        if not isinstance(feats, str) and np.ptp(extremes) <= _SILENT_RANGE:
            return "its audio is silent"
        return feats


def from_audio(data: DataDir, compute: AudioFeatures) -> RawFeatures:
    """Make a lookup that computes features from the recordings in a data directory's wav.scp."""
    name, locations = str(data.path), data.lines("wav.scp")
    recordings = Recordings(locations, f"wav.scp of {name}")
    segments = data.segments

    def find(key: str) -> Floats | str:
        if key not in segments:
            return f"it is not in {data.path / 'segments'}"
        if locations.get(segments[key].recording) in ("", "-"):
            return f"its line in wav.scp of {name} names no file"
        return compute(key, recordings.cut(key, segments[key], compute.channel))

    return RawFeatures(name, find, recordings)


def from_table(rspecifier: str) -> Lookup[Floats]:
    """Make a lookup of stored features, in which a silent or damaged entry costs only itself."""
    table = open_lookup(rspecifier, MATRIX)

    def find(key: str) -> Floats | str:
        return f"it has no features in {table.name}" if (feats := table.get(key)) is None else feats

    return RawFeatures(table.name, find, table)
