"""Somewhere to put values aside without memory growing."""

from collections.abc import Iterable, Iterator
from typing import IO, Generic, TypeVar

from adapt_tools.errors import NoRoomError

T = TypeVar("T")

_IN_MEMORY = 4 << 20


def spooled_file() -> IO[bytes]:
    """Open a nameless temporary file, whose first few megabytes stay in memory."""
    import tempfile

    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


def spool(file: IO[bytes], data: bytes) -> int:
    """Add to the end of a `spooled_file`, and return where the data starts."""
    try:
        start = file.seek(0, 2)
        file.write(data)
        file.flush()
    except OSError as error:
        raise NoRoomError(
            f"Cannot write a temporary file: {error.strerror}. Set TMPDIR to a folder with room."
        ) from None
    return start


class TemporaryStore(Generic[T]):
    """Keeps values in a temporary file, and gives each back by its offset there."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def put(self, value: T) -> int:
        """Store a value, and return its offset."""
        import pickle

        if self._file is None:
            self._file = spooled_file()
        return spool(self._file, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    def get(self, offset: int) -> T:
        """Load the value at an offset that `put` returned."""
        import pickle

        assert self._file
        self._file.seek(offset)
        return pickle.load(self._file)

    def close(self) -> None:
        """Delete the file."""
        if self._file:
            self._file.close()


class ReplayBuffer(Generic[T]):
    """Makes a stream iterable again, once it has been read to its end."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._items = iter(items)
        self._store = TemporaryStore[T]()
        self._offsets: list[int] = []

    def append(self, item: T) -> None:
        """Store one more item."""
        self._offsets.append(self._store.put(item))

    def __iter__(self) -> Iterator[T]:
        yield from map(self._store.get, self._offsets)
        for item in self._items:
            self.append(item)
            yield item

    def close(self) -> None:
        """Delete the stored items."""
        self._store.close()
