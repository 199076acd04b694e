from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.latgen import LATGEN_OPTIONS, USAGES, generate_lattices
from adapt_tools.cli.options.sgmm2 import LIKELIHOOD_OPTIONS
from adapt_tools.models.model import Model


@program(*USAGES)
@LATGEN_OPTIONS
@LIKELIHOOD_OPTIONS
def command(name: str, *arguments: str, **given: Any) -> None:
    """Generate lattices with an SGMM, through one graph or a graph for each utterance.

    e.g.: sgmm2-latgen-faster --gselect=ark:gselect.1 final.alimdl HCLG.fst scp:feats.scp ark:lat.1
    """
    generate_lattices(Model.from_file(name, sgmm=True), arguments, **given)
