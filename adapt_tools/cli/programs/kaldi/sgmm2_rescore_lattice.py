from typing import Any

from adapt_tools.cli.command import ignored, program
from adapt_tools.cli.loops.rescoring import OLD_ACOUSTIC_SCALE, USAGE, rescore_lattices
from adapt_tools.cli.options.sgmm2 import LIKELIHOOD_OPTIONS
from adapt_tools.models.model import Model


@program(USAGE)
@OLD_ACOUSTIC_SCALE
@LIKELIHOOD_OPTIONS
@ignored("speedup", False, "every frame is scored, even where all paths share a pdf")
def command(name: str, lattices: str, feats: str, output: str, **options: Any) -> None:
    """Give lattices the acoustic costs of an SGMM, with or without speaker vectors.

    e.g.: sgmm2-rescore-lattice --spk-vecs=ark:vecs.1 --utt2spk=ark:utt2spk \\
            final.mdl ark:old.lats scp:feats.scp ark:new.lats
    """
    rescore_lattices(Model.from_file(name, sgmm=True), lattices, feats, output, **options)
