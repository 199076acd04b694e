from adapt_tools import log
from adapt_tools.arrays import is_tame
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.matrices import read_vector
from adapt_tools.io.reader import read_object
from adapt_tools.models.model import Model
from adapt_tools.train.ubm import cluster_gaussians


@program("<model> <occs> <ubm-out>")
@option("gaussians", 400, "Size of the UBM.", POSITIVE)
def command(model: str, occs: str, output: str, *, gaussians: int) -> None:
    """Start a universal background model by clustering the Gaussians of a GMM-HMM.

    e.g.: adapt-tools init-ubm --gaussians=400 final.mdl final.occs 1.ubm
    """
    gmms, counts = Model.from_file(model).gmms, read_object(occs, read_vector, "pdf counts")
    if len(counts) != gmms.num_pdfs or not is_tame(counts):
        raise AdaptError(
            f"{occs} does not have a count for each of the {gmms.num_pdfs} pdfs of {model}."
        )
    ubm = cluster_gaussians(gmms, counts, gaussians)
    ubm.to_file(output)
    if len(ubm.weights) < gaussians:
        log.warning(f"{model} has too few distinct Gaussians for {gaussians}.")
    log.info(f"Clustered {len(gmms.weights)} Gaussians into {len(ubm.weights)}.")
