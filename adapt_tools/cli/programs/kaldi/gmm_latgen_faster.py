from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.latgen import LATGEN_OPTIONS, USAGES, generate_lattices
from adapt_tools.models.model import Model


@program(*USAGES)
@LATGEN_OPTIONS
def command(name: str, *arguments: str, **given: Any) -> None:
    """Generate lattices with a GMM, through one graph or a graph for each utterance.

    e.g.: gmm-latgen-faster --beam=13 --lattice-beam=6 --acoustic-scale=0.083333 \\
            final.mdl HCLG.fst scp:feats.scp 'ark:|gzip -c > lat.1.gz'
    """
    generate_lattices(Model.from_file(name, sgmm=False), arguments, **given)
