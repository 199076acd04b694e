from typing import Any

from adapt_tools.cli.command import ignored, program
from adapt_tools.cli.loops.latgen import LATGEN_OPTIONS, USAGES, LatgenOptions, generate_lattices
from adapt_tools.cli.options.speakers import GSELECT, SPK_VECS, UTT2SPK
from adapt_tools.models.model import Model


@program(*USAGES)
@LATGEN_OPTIONS
@GSELECT
@SPK_VECS
@UTT2SPK
@ignored("log-prune", 5.0, "every term of a likelihood is summed")
def command(
    name: str, *arguments: str, gselect: str, spk_vecs: str, utt2spk: str, **options: Any
) -> None:
    """Generate lattices with an SGMM, through one graph or a graph for each utterance.

    e.g.: sgmm2-latgen-faster --gselect=ark:gselect.1 final.alimdl HCLG.fst scp:feats.scp ark:lat.1
    """
    model, chosen = Model.from_file(name, sgmm=True), LatgenOptions(**options)
    generate_lattices(model, chosen, arguments, gselect=gselect, spk_vecs=spk_vecs, utt2spk=utt2spk)
