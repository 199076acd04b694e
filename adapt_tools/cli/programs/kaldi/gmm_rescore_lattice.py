from adapt_tools.cli.command import program
from adapt_tools.cli.loops.rescoring import OLD_ACOUSTIC_SCALE, USAGE, rescore_lattices
from adapt_tools.models.model import Model


@program(USAGE)
@OLD_ACOUSTIC_SCALE
def command(
    name: str, lattices: str, feats: str, output: str, *, old_acoustic_scale: float
) -> None:
    """Give lattices the acoustic costs of another GMM, or of other features.

    e.g.: gmm-rescore-lattice final.mdl ark:old.lats scp:feats.scp ark:new.lats
    """
    rescore_lattices(Model.from_file(name, sgmm=False), lattices, feats, output, old_acoustic_scale)
