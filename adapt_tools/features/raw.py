"""Raw features for the one-command programs: a data directory's own, or computed from its audio."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.arrays import Floats, Mask
from adapt_tools.errors import AdaptError, NoRoomError, Skipped
from adapt_tools.features.audio import Audio, Recordings
from adapt_tools.features.dead_air import Levels, with_background
from adapt_tools.features.extractor import extract
from adapt_tools.features.front_end import Extractors
from adapt_tools.io.corpus.data_dir import DataDir, Origin
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import Lookup, open_lookup
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.temporary import TemporaryStore


class Frames(NamedTuple):
    """An utterance's raw features. dead: marks those that stand in for digital silence."""

    feats: Floats
    dead: Mask | None = None


class RawFeatures(Lookup[Floats]):
    """Finds each utterance's raw features once, and keeps them or the reason why it has none.

    find: returns the features or a reason. If it raises, the error is that one utterance's reason.
    source: what `find` reads from, which is closed with this.
    durations: the seconds in each recording that has been opened so far.
    """

    def __init__(
        self, name: str, find: Callable[[str], Frames | Skipped], source: Closing | None = None
    ) -> None:
        self.name = name
        self._compute, self._source = find, source
        self.durations: dict[str, float] = {}
        if isinstance(source, Recordings | RawFeatures):
            self.durations = source.durations
        self._store = TemporaryStore[Frames]()
        self._found: dict[str, int | Skipped] = {}

    def _find(self, key: str) -> Floats | None:
        frames = self.frames(key)
        return frames.feats if frames else None

    def heard(self, key: str) -> Floats | None:
        """Return an utterance's features without those of digital silence."""
        if (frames := self.frames(key)) is None:
            return None
        return frames.feats if frames.dead is None else frames.feats[~frames.dead]

    def frames(self, key: str) -> Frames | None:
        if key not in self._found:
            try:
                frames = self._compute(key)
            except NoRoomError:
                raise
            except AdaptError as error:
                frames = Skipped(str(error).rstrip("."))
            if not isinstance(frames, Skipped) and _never_changes(frames.feats):
                frames = Skipped("it is silent: its features never change")
            self._found[key] = frames if isinstance(frames, Skipped) else self._store.put(frames)
        offset = self._found[key]
        return None if isinstance(offset, Skipped) else self._store.get(offset)

    def add_stretches(self, origins: Mapping[str, Origin]) -> None:
        """Make some stretches of these utterances into utterances too."""
        by_source = sorted(origins.items(), key=lambda item: item[1])
        for source, stretches in groupby(by_source, lambda item: item[1].key):
            whole = self.frames(source)
            for key, (_, start, end) in stretches:
                if whole is None:
                    self._found[key] = self._found[source]
                else:
                    dead = None if whole.dead is None else whole.dead[start:end]
                    self._found[key] = self._store.put(Frames(whole.feats[start:end], dead))

    def why_missing(self, key: str) -> str | None:
        return found.reason if isinstance(found := self._found.get(key), Skipped) else None

    def abort(self) -> None:
        self._store.close()
        if self._source:
            self._source.abort()


class AudioFeatures:
    """Computes a model's cepstra and pitch, from audio of their rate or a higher one."""

    def __init__(self, extractors: Extractors) -> None:
        self._cepstra = replace(extractors.cepstra, allow_downsample=True)
        self._extractors = [self._cepstra, *filter(None, [extractors.pitch])]
        self._rates = {self._cepstra.sample_frequency}
        self.channel = self._cepstra.channel

    def __call__(self, key: str, audio: Audio | Skipped) -> Frames | Skipped:
        if isinstance(audio, Skipped):
            return audio
        if audio.rate > (rate := self._cepstra.sample_frequency) and audio.rate not in self._rates:
            self._rates.add(audio.rate)
            log.info(f"Resampling audio of {audio.rate} Hz, such as {key}, to {rate:g} Hz.")
        levels = Levels(audio.rate)
        feats = extract(self._extractors, key, audio._replace(blocks=levels.watch(audio.blocks)))
        if isinstance(feats, Skipped):
            return feats
        dead = levels.dead_frames(self._cepstra, len(feats))
        if levels.are_silent or dead.all():
            return Skipped("its audio is silent")
        if not dead.any():
            return Frames(feats)
        return Frames(with_background(feats, dead, self._cepstra.energy_column), dead)


def _never_changes(feats: Floats) -> bool:
    return len(feats) > 1 and bool((feats == feats[0]).all())


def from_audio(data: DataDir, compute: AudioFeatures) -> RawFeatures:
    """Make a lookup that computes features from the recordings in a data directory's wav.scp."""
    name, locations = str(data.path), data.lines("wav.scp")
    recordings = Recordings(locations, f"wav.scp of {name}")
    segments = data.segments

    def find(key: str) -> Frames | Skipped:
        if key not in segments:
            return Skipped(f"it is not in {data.path / 'segments'}")
        if locations.get(segments[key].recording) in ("", "-"):
            return Skipped(f"its line in wav.scp of {name} names no file")
        return compute(key, recordings.cut(key, segments[key], compute.channel))

    return RawFeatures(name, find, recordings)


def from_table(rspecifier: str) -> RawFeatures:
    """Make a lookup of stored features, in which a silent or damaged entry costs only itself."""
    table = open_lookup(rspecifier, MATRIX)

    def find(key: str) -> Frames | Skipped:
        feats = table.get(key)
        return Skipped(f"it has no features in {table.name}") if feats is None else Frames(feats)

    return RawFeatures(table.name, find, table)


def open_raw(data: DataDir, extractors: Extractors | None) -> RawFeatures:
    """Open a data directory's own features, or else the cepstra and pitch of its audio."""
    if extractors:
        return from_audio(data, AudioFeatures(extractors))
    raw = from_table(data.feats)
    raw.add_stretches({key: x for key, x in data.origins.items() if key in data.utt2spk})
    return raw
