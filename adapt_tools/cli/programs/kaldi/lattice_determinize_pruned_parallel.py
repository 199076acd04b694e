from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.determinization import OPTIONS, USAGE, determinize_lattices
from adapt_tools.cli.options.threads import PARALLEL_OPTIONS


@program(USAGE)
@OPTIONS
@PARALLEL_OPTIONS
def command(lattices: str, output: str, **given: Any) -> None:
    """Do as lattice-determinize-pruned does, on several threads.

    e.g.: lattice-determinize-pruned-parallel --num-threads=4 --beam=6 ark:in.lats ark:det.lats
    """
    determinize_lattices(lattices, output, **given)
