"""`--num-threads`. The kernels release the GIL, so Python threads are enough."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from adapt_tools.adapt.speaker import Mapper
from adapt_tools.cli.command import POSITIVE, option

NUM_THREADS = option("num-threads", 1, "Threads that accumulate statistics.", POSITIVE)


@contextmanager
def threaded_map(num_threads: int) -> Iterator[Mapper]:
    """A `map` that keeps its order, and reads only a little ahead."""
    if num_threads == 1:
        yield map
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        pending: deque[Future[Any]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > num_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    with ThreadPoolExecutor(num_threads) as pool:
        yield mapper
