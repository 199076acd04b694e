from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.errors import AdaptError
from adapt_tools.models.folders import read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.train.sgmm.subspaces import with_fmllr_matrices


@program("<sgmm2-in> <occs-in> <sgmm-out>")
@BINARY
def command(source: str, occs: str, output: str, *, binary: bool) -> None:
    """Add to an SGMM the whitening transform that Kaldi's sgmm2-est-fmllr needs.

    e.g.: sgmm2-comp-prexform final.mdl final.occs final.fmllr_mdl
    """
    model = Model.from_file(source, sgmm=True)
    counts = read_occupancies(occs, model)
    if counts.min() < 0 or not counts.any():
        raise AdaptError(f"The counts in {occs} are all 0, or some are negative.")
    model._replace(densities=with_fmllr_matrices(model.sgmm, counts)).to_file(output, binary)
    log.info(f"Written model to {output}")
