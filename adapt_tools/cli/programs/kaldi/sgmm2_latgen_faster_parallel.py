from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.latgen import LATGEN_OPTIONS, USAGES, generate_lattices
from adapt_tools.cli.options.sgmm2 import LIKELIHOOD_OPTIONS
from adapt_tools.cli.options.threads import PARALLEL_OPTIONS
from adapt_tools.models.model import Model


@program(*USAGES)
@LATGEN_OPTIONS
@LIKELIHOOD_OPTIONS
@PARALLEL_OPTIONS
def command(name: str, *arguments: str, **given: Any) -> None:
    """Do as sgmm2-latgen-faster does, on several threads that share the model and the graph.

    e.g.: sgmm2-latgen-faster-parallel --num-threads=4 final.alimdl HCLG.fst scp:feats.scp ark:lat.1
    """
    generate_lattices(Model.from_file(name, sgmm=True), arguments, **given)
