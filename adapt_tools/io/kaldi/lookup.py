"""Random access to tables, in memory that does not grow with their values."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import TOKEN, Codec
from adapt_tools.io.kaldi.reader import Reader, encode
from adapt_tools.io.kaldi.scripts import ScriptLoader, read_file, read_script
from adapt_tools.io.kaldi.tables import read_archive, read_map
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.specifiers import ReadSpecifier, is_table, parse_rspecifier
from adapt_tools.io.streams.temporary import TemporaryStore

S = TypeVar("S")
T = TypeVar("T")


class Lookup(Closing, Generic[T]):
    """Finds values by key, as Kaldi's RandomAccessTableReader does."""

    name: str
    _latest: tuple[str, T | None] | None = None

    def get(self, key: str) -> T | None:
        """Return a key's value, or None if it has none. Asking again at once costs nothing."""
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._find(key)
        return self._latest[1]

    @abstractmethod
    def _find(self, key: str) -> T | None: ...

    def why_missing(self, key: str) -> str | None:
        """Say why `get` returned None, if more is known than that the key is not listed."""
        return None

    def first_key(self) -> str | None:
        """Return the key that the table starts with. Call this before asking for any value."""
        return None

    def close(self) -> None:
        self.abort()


def open_lookup(rspecifier: str, codec: Codec[T], *, once: bool = False) -> Lookup[T]:
    """Open a table for random access. `once` promises what the option `o` does."""
    spec = parse_rspecifier(rspecifier)
    if spec.is_script:
        return _ScriptLookup(spec, codec)
    return _ArchiveLookup(spec._replace(once=spec.once or once), codec)


def open_by_utterance(
    name: str,
    codec: Codec[T],
    utt2spk: str | Mapping[str, str],
    *,
    strict: bool = True,
    either: bool = False,
) -> Lookup[T]:
    """Open a lookup that gives an utterance its own value, its speaker's, or that of a plain file.

    If `strict`, an utterance that `utt2spk` lacks is an error rather than a missing value. If
    `either`, a table that starts with an utterance's key is taken to be keyed by utterance.
    """
    if not is_table(name):
        return _Constant(name, read_file(name, codec.read, codec.noun))
    if not utt2spk:
        return open_lookup(name, codec)
    speakers = read_map(utt2spk, TOKEN) if isinstance(utt2spk, str) else utt2spk
    table = open_lookup(name, codec)
    if either and (key := table.first_key()) in speakers and key not in speakers.values():
        return table
    return _BySpeaker(table, speakers, utt2spk if isinstance(utt2spk, str) else "utt2spk", strict)


class _Constant(Lookup[T]):
    def __init__(self, name: str, value: T) -> None:
        self.name = name
        self._value = value

    def _find(self, key: str) -> T:
        return self._value

    def abort(self) -> None:
        pass


class DerivedLookup(Lookup[T], Generic[T, S]):
    """Computes its values from those of another lookup, and closes that one with itself."""

    def __init__(self, source: Lookup[S]) -> None:
        self.name = source.name
        self._source = source

    def why_missing(self, key: str) -> str | None:
        return self._source.why_missing(key)

    def close(self) -> None:
        self._source.close()

    def abort(self) -> None:
        self._source.abort()


class _BySpeaker(DerivedLookup[T, T]):
    def __init__(
        self, table: Lookup[T], speakers: Mapping[str, str], utt2spk: str, strict: bool
    ) -> None:
        self._speakers = speakers
        self._utt2spk = utt2spk
        self._strict = strict
        super().__init__(table)

    def _find(self, key: str) -> T | None:
        if key in self._speakers:
            return self._source.get(self._speakers[key])
        if self._strict:
            raise AdaptError(
                f"Utterance {key} is not in {self._utt2spk}. Is that the utt2spk of other data?"
            )
        return None


class _ScriptLookup(Lookup[T]):
    def __init__(self, spec: ReadSpecifier, codec: Codec[T]) -> None:
        self.name = spec.name
        self._loader = ScriptLoader(spec.name, codec, spec.permissive)
        self._locations: dict[str, str] = {}
        previous = ""
        for key, location in read_script(spec.name):
            if key in self._locations:
                raise AdaptError.repeated_key(key, spec.name)
            if spec.sorted:
                _check_sorted(spec.name, previous, key)
            self._locations[key] = location
            previous = key

    def _find(self, key: str) -> T | None:
        return self._loader.load(key, self._locations[key]) if key in self._locations else None

    def first_key(self) -> str | None:
        return next(iter(self._locations), None)

    def abort(self) -> None:
        self._loader.close()


class _ArchiveLookup(Lookup[T]):
    """Reads on through an archive until it meets the key.

    A record that may be wanted later is remembered by its offset, or copied to a temporary file if
    it comes from a pipe.
    """

    def __init__(self, spec: ReadSpecifier, codec: Codec[T]) -> None:
        self._spec = spec
        self._codec = codec
        self._reader = Reader(spec.name)
        self.name = self._reader.name
        self._records = read_archive(self._reader, codec, spec.permissive)
        self._store = TemporaryStore[T]()
        self._passed: dict[str, int | None] = {}  # In the archive or the store, if kept.
        self._newest: tuple[str, int, T] | None = None  # Read, but not yet passed.
        self._wanted_again = True
        self._relied_on_order = False

    def _find(self, key: str) -> T | None:
        if self._spec.called_sorted and self._latest and encode(key) < encode(self._latest[0]):
            raise AdaptError(
                f"{self.name} was opened with the option cs, but {key} is asked for after "
                f"{self._latest[0]}. Remove cs, or sort what drives the program (such as spk2utt) "
                "with LC_ALL=C sort, so that utterances come in order."
            )
        if key in self._passed:
            return self._recall(key)
        while self._newest or self._advance(key):
            assert self._newest
            newest, _, value = self._newest
            if newest == key:
                self._wanted_again = not (self._spec.once or self._spec.called_sorted)
                return value
            if self._spec.sorted and encode(newest) > encode(key):
                self._relied_on_order = True
                return None
            self._advance(key)
        return None

    def first_key(self) -> str | None:
        self._advance(None)
        return self._newest[0] if self._newest else None

    def _advance(self, wanted: str | None) -> bool:
        """Pass the newest record and read another. `wanted` is None once lookups are over."""
        previous = ""
        if self._newest:
            previous, offset, value = self._newest
            behind = wanted is None or (
                self._spec.called_sorted and encode(previous) < encode(wanted)
            )
            if self._reader.seekable:
                self._passed[previous] = offset
            elif self._wanted_again and not behind:
                self._passed[previous] = self._store.put(value)
            else:
                self._passed[previous] = None
        self._newest, self._wanted_again = next(self._records, None), True
        if self._newest:
            if self._newest[0] in self._passed:
                raise AdaptError.repeated_key(self._newest[0], self.name)
            if self._spec.sorted:
                _check_sorted(self.name, previous, self._newest[0])
        return self._newest is not None

    def _recall(self, key: str) -> T:
        offset = self._passed[key]
        if offset is None:
            raise AdaptError(
                f"{key} is asked for twice, but can be read only once from {self.name}. "
                "Is it listed twice?"
            )
        if not self._reader.seekable:
            return self._store.get(offset)
        resume = self._reader.tell()
        self._reader.seek(offset)
        self._reader.begin_object()
        value = self._codec.read(self._reader)
        self._reader.seek(resume)
        return value

    def close(self) -> None:
        try:
            # A key that was reported missing may lie further on, if the order is not as claimed.
            while self._relied_on_order and self._advance(None):
                pass
            self._reader.close()
        except AdaptError:
            self.abort()
            raise
        self._store.close()

    def abort(self) -> None:
        self._reader.abort()
        self._store.close()


def _check_sorted(name: str, previous: str, key: str) -> None:
    if encode(key) < encode(previous):
        raise AdaptError(
            f"{name} was opened with the option s, but is not sorted: {key} comes after "
            f"{previous}. Remove s, or sort the table as LC_ALL=C sort does."
        )
