"""Adding up Kaldi's .acc files, of any kind."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import Reader, parse_object


def sum_accs(names: Sequence[str], read: Callable[[Reader], Any], at_once: bool = False) -> Any:
    """Read and add statistics that have `sizes`, and raise unless those agree.

    at_once: open all files before reading any, so that the commands of pipes run side by side.
    """
    with ExitStack() as stack:
        readers: Iterator[Reader] = (stack.enter_context(Reader(name)) for name in names)
        total = None
        for reader in list(readers) if at_once else readers:
            accs = parse_object(reader, read, "statistics")
            reader.close()
            if total is not None and (sizes := accs.sizes) != (first := total.sizes):
                odd = next(name for name in first | sizes if first.get(name) != sizes.get(name))
                raise AdaptError(
                    f"The statistics in {reader.name} and in {names[0]} differ in their {odd}. "
                    "Accumulate them with one model and the same options."
                )
            total = accs if total is None else total + accs
    return total
