from typing import Any

from adapt_tools.cli.command import ignored, program
from adapt_tools.cli.loops.alignment import OPTIONS, USAGE, align_compiled
from adapt_tools.cli.options.sgmm2 import LIKELIHOOD_OPTIONS
from adapt_tools.models.model import Model


@program(USAGE)
@OPTIONS
@LIKELIHOOD_OPTIONS
@ignored("binary", True, "nor has it in Kaldi")
def command(name: str, *tables: str, **given: Any) -> None:
    """Align features with an SGMM, as gmm-align-compiled does with a GMM.

    e.g.: sgmm2-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 \\
            --gselect=ark:gselect.1 final.alimdl ark:fsts.1 scp:feats.scp ark:1.ali
    """
    align_compiled(Model.from_file(name, sgmm=True), *tables, **given)
