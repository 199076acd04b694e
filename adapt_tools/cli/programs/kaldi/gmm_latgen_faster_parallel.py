from typing import Any

from adapt_tools.cli.command import ignored, program
from adapt_tools.cli.loops.latgen import LATGEN_OPTIONS, USAGES, generate_lattices
from adapt_tools.cli.options.threads import PARALLEL_OPTIONS
from adapt_tools.models.model import Model


@program(*USAGES)
@LATGEN_OPTIONS
@PARALLEL_OPTIONS
@ignored("log-sum-exp-prune", 0.0, "every term of a likelihood is summed")
def command(name: str, *arguments: str, **given: Any) -> None:
    """Do as gmm-latgen-faster does, on several threads that share the model and the graph.

    e.g.: gmm-latgen-faster-parallel --num-threads=4 final.mdl HCLG.fst scp:feats.scp ark:lat.1
    """
    generate_lattices(Model.from_file(name, sgmm=False), arguments, **given)
