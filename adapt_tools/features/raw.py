"""Raw features for the one-command programs: a data directory's own, or computed from its audio."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.arrays import Floats, Mask
from adapt_tools.errors import AdaptError, NoRoomError
from adapt_tools.features.audio import Audio, Recordings
from adapt_tools.features.dead_air import Levels, with_background
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.io.corpus.data_dir import DataDir, Origin
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import Lookup, open_lookup
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.temporary import TemporaryStore


class FrontEnd(NamedTuple):
    """Says what the raw features are.

    mfcc: their options, unless they are stored and nothing says how they were made.
    from_audio: whether they are still to be computed.
    """

    mfcc: Mfcc | None
    from_audio: bool
    frame_shift: float

    @property
    def has_energy(self) -> bool:
        """Whether the first feature is known to be the energy or C0."""
        return self.mfcc is not None and not self.mfcc.htk_compat

    @property
    def mfcc_to_compute(self) -> Mfcc | None:
        return self.mfcc if self.from_audio else None


class Frames(NamedTuple):
    """Holds an utterance's raw features. dead: marks those that stand in for digital silence."""

    feats: Floats
    dead: Mask | None = None


class RawFeatures(Lookup[Floats]):
    """Finds each utterance's raw features once, and keeps them or the reason why it has none.

    find: returns the features or a reason. If it raises, the error is that one utterance's reason.
    source: what `find` reads from, which is closed with this.
    durations: the seconds in each recording that has been opened so far.
    """

    def __init__(
        self, name: str, find: Callable[[str], Frames | str], source: Closing | None = None
    ) -> None:
        self.name = name
        self._compute, self._source = find, source
        self.durations = source.durations if isinstance(source, Recordings) else {}
        self._store = TemporaryStore[Frames]()
        self._found: dict[str, int | str] = {}

    def _find(self, key: str) -> Floats | None:
        frames = self._frames(key)
        return frames.feats if frames else None

    def heard(self, key: str) -> Floats | None:
        """Return an utterance's features without those of digital silence."""
        if (frames := self._frames(key)) is None:
            return None
        return frames.feats if frames.dead is None else frames.feats[~frames.dead]

    def _frames(self, key: str) -> Frames | None:
        if key not in self._found:
            try:
                frames = self._compute(key)
            except NoRoomError:
                raise
            except AdaptError as error:
                frames = str(error).rstrip(".")
            if not isinstance(frames, str) and _never_changes(frames.feats):
                frames = "it is silent: its features never change"
            self._found[key] = frames if isinstance(frames, str) else self._store.put(frames)
        offset = self._found[key]
        return None if isinstance(offset, str) else self._store.get(offset)

    def add_stretches(self, origins: Mapping[str, Origin]) -> None:
        """Make some stretches of these utterances into utterances too."""
        by_source = sorted(origins.items(), key=lambda item: item[1])
        for source, stretches in groupby(by_source, lambda item: item[1].key):
            whole = self._frames(source)
            for key, (_, start, end) in stretches:
                if whole is None:
                    self._found[key] = self._found[source]
                else:
                    dead = None if whole.dead is None else whole.dead[start:end]
                    self._found[key] = self._store.put(Frames(whole.feats[start:end], dead))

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

    def __call__(self, key: str, audio: Audio | str) -> Frames | str:
        if isinstance(audio, str):
            return audio
        if audio.rate > (rate := self._mfcc.sample_frequency) and audio.rate not in self._rates:
            self._rates.add(audio.rate)
            log.info(f"Resampling audio of {audio.rate} Hz, such as {key}, to {rate:g} Hz.")
        levels = Levels(audio.rate)
        feats = self._mfcc(key, audio._replace(blocks=levels.watch(audio.blocks)))
        if isinstance(feats, str):
            return feats
        dead = levels.dead_frames(self._mfcc, len(feats))
        if levels.are_silent or dead.all():
            return "its audio is silent"
        return (
            Frames(with_background(feats, dead, self._mfcc), dead) if dead.any() else Frames(feats)
        )


def _never_changes(feats: Floats) -> bool:
    return len(feats) > 1 and bool((feats == feats[0]).all())


def from_audio(data: DataDir, compute: AudioFeatures) -> RawFeatures:
    """Make a lookup that computes features from the recordings in a data directory's wav.scp."""
    name, locations = str(data.path), data.lines("wav.scp")
    recordings = Recordings(locations, f"wav.scp of {name}")
    segments = data.segments

    def find(key: str) -> Frames | str:
        if key not in segments:
            return f"it is not in {data.path / 'segments'}"
        if locations.get(segments[key].recording) in ("", "-"):
            return f"its line in wav.scp of {name} names no file"
        return compute(key, recordings.cut(key, segments[key], compute.channel))

    return RawFeatures(name, find, recordings)


def from_table(rspecifier: str) -> RawFeatures:
    """Make a lookup of stored features, in which a silent or damaged entry costs only itself."""
    table = open_lookup(rspecifier, MATRIX)

    def find(key: str) -> Frames | str:
        feats = table.get(key)
        return f"it has no features in {table.name}" if feats is None else Frames(feats)

    return RawFeatures(table.name, find, table)


def open_raw(data: DataDir, mfcc: Mfcc | None) -> RawFeatures:
    """Open a data directory's raw features: its own, or with `mfcc` those of its audio."""
    if mfcc:
        return from_audio(data, AudioFeatures(mfcc))
    raw = from_table(data.feats)
    raw.add_stretches({key: x for key, x in data.origins.items() if key in data.utt2spk})
    return raw
