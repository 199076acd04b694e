"""Threads for `--num-threads`. The kernels and BLAS release the GIL, so Python's are enough."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from adapt_tools.io.streams.closing import Closing

if TYPE_CHECKING:
    from concurrent.futures import Future

K = TypeVar("K")
T = TypeVar("T")
R = TypeVar("R")

# Either `map` or `Workers.map`, so that code need not know whether it has threads.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class Workers(Closing):
    """Runs work on several threads. The results and their order are the same for any number."""

    def __init__(self, num_threads: int) -> None:
        self._size = num_threads
        if num_threads > 1:
            from concurrent.futures import ThreadPoolExecutor

            self._computing = ThreadPoolExecutor(num_threads)
            self._waiting = ThreadPoolExecutor(num_threads + 1)
            # By default a thread that leaves a kernel can wait 5 ms for one that is reading.
            sys.setswitchinterval(1e-4)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Apply a function to each item, in order, reading only a little ahead."""
        if self._size == 1:
            return map(function, items)
        return self._in_order(self._computing.submit(function, item) for item in items)

    def by_group(
        self, function: Callable[[K, Iterable[T]], R], groups: Iterable[tuple[K, Iterable[T]]]
    ) -> Iterator[R]:
        """Apply a function to each group of one stream, where the function works through `map`.

        A group starts once the one before has been read, so one speaker's estimation overlaps the
        next one's accumulation.
        """
        if self._size == 1:
            return (function(key, items) for key, items in groups)
        return self._in_order(self._start(function, key, items) for key, items in groups)

    def _start(self, function: Callable[..., R], key: Any, items: Iterable[Any]) -> "Future[R]":
        from threading import Event

        def watched() -> Iterator[Any]:
            yield from items
            read.set()

        read = Event()
        future = self._waiting.submit(function, key, watched())
        future.add_done_callback(lambda _: read.set())
        read.wait()
        if future.done():
            future.result()  # After an error, the stream is in no state to be read on.
        return future

    def _in_order(self, futures: Iterable["Future[R]"]) -> Iterator[R]:
        pending: deque[Future[R]] = deque()
        for future in futures:
            pending.append(future)
            if len(pending) > self._size:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def close(self) -> None:
        if self._size > 1:
            self._computing.shutdown()
            self._waiting.shutdown()

    def abort(self) -> None:
        if self._size > 1:
            self._computing.shutdown(cancel_futures=True)
            self._waiting.shutdown(wait=False)
