from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, ignored, option, program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.models.folders import read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.train.gaussian_clusters import MOST_TO_MERGE
from adapt_tools.train.ubm import initial_ubm

_OTHER_METHOD = "the Gaussians are clustered directly, not by their states"


@program("<model> <occs> <ubm-out>")
@option("gaussians", 400, "Size of the UBM.", POSITIVE, aliases=("ubm-num-gauss", "ubm-numcomps"))
@option(
    "intermediate-num-gauss",
    MOST_TO_MERGE,
    "The Gaussians join this many of the heaviest, which are then merged in pairs.",
    POSITIVE,
    aliases=("intermediate-numcomps",),
)
@option("fullcov-ubm", True, "If false, write a diagonal GMM.")
@BINARY
@ignored("max-am-gauss", 20000, _OTHER_METHOD)
@ignored("reduce-state-factor", 0.2, _OTHER_METHOD)
@ignored("cluster-varfloor", 0.01, "the floor follows the scale of the features")
def command(
    name: str,
    occs: str,
    output: str,
    *,
    gaussians: int,
    intermediate_num_gauss: int,
    fullcov_ubm: bool,
    binary: bool,
) -> None:
    """Start a universal background model by clustering the Gaussians of a GMM-HMM.

    It also stands in for Kaldi's program of this name.

    e.g.: adapt-tools init-ubm --gaussians=400 final.mdl final.occs 1.ubm
    """
    model = Model.from_file(name)
    gmms, counts = model.gmms, read_occupancies(occs, model)
    ubm = initial_ubm(gmms, counts, gaussians, intermediate_num_gauss)
    (ubm.to_file if fullcov_ubm else ubm.diagonal_to_file)(output, binary)
    if len(ubm.weights) < gaussians:
        log.warning(f"{name} has too few distinct Gaussians for {gaussians}.")
    log.info(f"Clustered {len(gmms.weights)} Gaussians into {len(ubm.weights)}.")
