from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.models.folders import read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.train.ubm import initial_ubm


@program("<model> <occs> <ubm-out>")
@option("gaussians", 400, "Size of the UBM.", POSITIVE)
def command(name: str, occs: str, output: str, *, gaussians: int) -> None:
    """Start a universal background model by clustering the Gaussians of a GMM-HMM.

    e.g.: adapt-tools init-ubm --gaussians=400 final.mdl final.occs 1.ubm
    """
    model = Model.from_file(name)
    ubm = initial_ubm(gmms := model.gmms, read_occupancies(occs, model), gaussians)
    ubm.to_file(output)
    if len(ubm.weights) < gaussians:
        log.warning(f"{name} has too few distinct Gaussians for {gaussians}.")
    log.info(f"Clustered {len(gmms.weights)} Gaussians into {len(ubm.weights)}.")
