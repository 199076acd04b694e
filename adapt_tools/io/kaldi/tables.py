"""Reading and writing tables in order. `lookup` has random access."""

from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing, suppress
from typing import Generic, TypeVar

from adapt_tools import log
from adapt_tools.errors import AdaptError, FormatError, NoRoomError
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.reader import BINARY_MARK, Reader, decode, encode, quote
from adapt_tools.io.kaldi.scripts import ScriptLoader, read_locations, read_script
from adapt_tools.io.kaldi.writer import Writer, write_object
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.outputs import Output
from adapt_tools.io.streams.specifiers import WriteSpecifier, parse_rspecifier, parse_wspecifier

T = TypeVar("T")

FAILURE_KEY = "<writer-failed>"


def read_table(rspecifier: str, codec: Codec[T]) -> Generator[tuple[str, T], None, None]:
    """Yield the keys and values of a table in order, as Kaldi's SequentialTableReader does."""
    spec = parse_rspecifier(rspecifier)
    if spec.is_script:
        with closing(ScriptLoader(spec.name, codec, spec.permissive)) as loader:
            for key, location in read_script(spec.name):
                if (value := loader.load(key, location)) is not None:
                    yield key, value
    else:
        with Reader(spec.name) as reader:
            for key, _, value in read_archive(reader, codec, spec.permissive):
                yield key, value


def read_map(rspecifier: str, codec: Codec[T]) -> dict[str, T]:
    """Read a whole table into memory. This is for small ones, such as utt2spk."""
    values: dict[str, T] = {}
    for key, value in read_table(rspecifier, codec):
        if key in values:
            raise AdaptError.repeated_key(key, rspecifier)
        values[key] = value
    return values


def write_map(wspecifier: str, codec: Codec[T], values: Mapping[str, T]) -> None:
    """Write a whole table from memory."""
    with TableWriter(wspecifier, codec) as writer:
        for key, value in values.items():
            writer.write(key, value)


def read_archive(
    reader: Reader, codec: Codec[T], permissive: bool
) -> Generator[tuple[str, int, T], None, None]:
    """Yield each key of an archive, with the offset of its value and the value."""
    reader.begin_file()
    if reader.peek(2) == BINARY_MARK or reader.peek(16).lstrip().startswith(
        (b"[ ", b"[\n", b"[\r")
    ):
        raise AdaptError(
            f"{reader.name} is not an archive: it holds a single object with no key, such as a "
            "bare matrix. Give it without ark:."
        )
    place = "the first key"
    try:
        while key := _read_key(reader):
            place = f"{codec.noun} of {key}"
            offset = reader.tell()
            if not (codec.text_only or reader.peek(1)):  # Else it could pass for an empty line.
                raise FormatError("it is truncated")
            reader.begin_object()
            yield key, offset, codec.read(reader)
            place = f"the key after {key}"
    except AdaptError as error:
        message = str(error)
        if isinstance(error, FormatError):
            message = f"Cannot read {place} from {reader.name}: {error}."
        if not permissive or isinstance(error, NoRoomError):
            raise AdaptError(message) from None
        log.warning(f"{message} Ignoring the rest, as the option p asks.")


def _read_key(reader: Reader) -> str:
    # Files that were joined with cat keep a byte-order mark each.
    word = reader.word().removeprefix(b"\xef\xbb\xbf")
    if min(word, default=32) < 32:
        raise FormatError(f"found binary data, {quote(word)}")
    if word == encode(FAILURE_KEY):
        raise FormatError("the program that wrote it failed part-way; see its error")
    if reader.peek(1) in (b" ", b"\t"):
        reader.take(1)
    return decode(word)


class TableWriter(Closing, Generic[T]):
    """Writes a table to a wspecifier, so that a failure leaves nothing that looks whole."""

    def __init__(self, wspecifier: str | WriteSpecifier, codec: Codec[T]) -> None:
        spec = parse_wspecifier(wspecifier) if isinstance(wspecifier, str) else wspecifier
        self._spec = spec
        self._codec = codec
        self._binary = spec.binary and not codec.text_only
        self._archive: Writer | None = None
        self._index: Output | None = None
        self._locations: dict[str, str] = {}
        with ExitStack() as opened:
            if spec.archive is not None:
                self._archive = opened.enter_context(Writer(spec.archive, self._binary))
            if spec.script is not None and self._archive:
                if not self._archive.path:
                    raise AdaptError(f"An scp can only index a file, not {self._archive.name}.")
                self._index = opened.enter_context(Output(spec.script))
            elif spec.script is not None:
                self._locations = read_locations(spec.script)
            opened.pop_all()
        self._outputs = [output for output in (self._archive, self._index) if output]

    def write(self, key: str, value: T) -> None:
        """Write one key and its value."""
        word = encode(key)
        if word.split() != [word]:
            raise AdaptError(f"'{key}' cannot be a key: it must be one word.")
        if not self._archive:
            self._write_own_file(key, value)
            return
        self._archive.token(word)
        if self._index:
            self._index.write(encode(f"{key} {self._archive.name}:{self._archive.written}\n"))
        if self._codec.marked:
            self._archive.begin_object()
        self._codec.write(self._archive, value)
        for output in self._outputs:
            if self._spec.flush:
                output.flush()

    def _write_own_file(self, key: str, value: T) -> None:
        if key in self._locations:
            codec = self._codec
            write_object(self._locations[key], codec.write, value, self._binary, codec.marked)
        elif not self._spec.permissive:
            raise AdaptError(
                f"{self._spec.script} does not say where to write {key}. "
                "To make an archive and its index, use ark,scp:ARCHIVE,SCRIPT."
            )

    def close(self) -> None:
        try:
            for output in self._outputs:
                output.flush()
            # An old index must never point into the new archive.
            if self._index and self._index.path:
                self._index.path.unlink(missing_ok=True)
            for output in self._outputs:
                output.close()
        finally:
            for output in self._outputs:
                output.abort()

    def abort(self) -> None:
        # What went down a pipe cannot be taken back, so end with a record that no reader accepts.
        if self._archive and self._archive.written and not self._archive.path:
            with suppress(AdaptError, ValueError):
                self._archive.write(encode(FAILURE_KEY) + b" " + BINARY_MARK)
        for output in self._outputs:
            output.abort()
