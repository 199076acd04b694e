from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.determinization import OPTIONS, USAGE, determinize_lattices


@program(USAGE)
@OPTIONS
def command(lattices: str, output: str, **given: Any) -> None:
    """Keep the best path for each sequence of words that is within a beam.

    e.g.: lattice-determinize-pruned --acoustic-scale=0.1 --beam=6 ark:in.lats ark:det.lats
    """
    determinize_lattices(lattices, output, **given)
