"""What the programs that read or write lattices share."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from adapt_tools import log
from adapt_tools.cli.command import REAL, Parsed, option, options
from adapt_tools.errors import AdaptError, LatticeError, Skipped
from adapt_tools.io.kaldi.codecs import LATTICE, Codec
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.numbers import parse_real
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.lattices.paths import checked
from adapt_tools.tally import Tally

T = TypeVar("T")

_WEIGHT = Parsed("float", parse_real, 0.01)
DECODER_WEIGHTS = options(
    option("lm-weight", 14.0, "Log-likelihoods are divided by this.", _WEIGHT),
    option("word-penalty", 0.0, "Added to the graph's cost of each word.", REAL),
)


def for_each_lattice(
    rspecifier: str, tally: Tally, process: Callable[[str, Lattice], Skipped | None]
) -> None:
    """Process a table. A lattice is skipped if it is unusable, or if `process` says so."""
    with closing(read_table(rspecifier, LATTICE)) as records:
        for key, lattice in log.progress(records, "lattices"):
            try:
                skipped = process(key, checked(lattice))
            except LatticeError as error:
                skipped = Skipped(f"its lattice in {rspecifier} {error}")
            if skipped:
                tally.skip(key, skipped.reason)
            else:
                tally.done += 1
    tally.require_some(rspecifier)


def optional_writer(outputs: ExitStack, wspecifier: str, codec: Codec[T]) -> TableWriter[T] | None:
    """Open a table for writing, or return None if the wspecifier is empty."""
    return outputs.enter_context(TableWriter(wspecifier, codec)) if wspecifier else None


def warn_if_narrowed(key: str, reached: float, beam: float) -> bool:
    """Warn if a lattice has a narrower beam than was asked for, and tell whether it has."""
    if is_narrowed := reached < min(beam, 1e6) * (1 - 1e-6):
        log.warning(
            f"The lattice of {key} was too large, so it has a beam of {reached:.3g}, not {beam:g}."
        )
    return is_narrowed


def check_acoustic_scale(scale: float) -> None:
    """Raise if an acoustic scale could not be undone."""
    if not 0 < abs(scale) < 1e6:
        raise AdaptError(f"--acoustic-scale must not be 0 or absurdly large, but is {scale:g}.")
