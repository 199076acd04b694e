from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.models.model import Model


@program("<model-in> <model-out>")
@option("binary", True, "Write in binary.")
def command(source: str, output: str, *, binary: bool) -> None:
    """Copy a model between binary and text, and log its size.

    e.g.: adapt-tools copy-model --binary=false final.mdl - | less
    """
    model = Model.from_file(source)
    model.to_file(output, binary)
    if model.is_sgmm:
        size = f"{len(model.sgmm.vectors)} substates over {model.sgmm.num_gaussians}"
    else:
        size = str(len(model.gmms.weights))
    log.info(
        f"Copied a model of {model.dim} dimensions, {model.transitions.num_ids} "
        f"transition-ids, {model.densities.num_pdfs} pdfs and {size} Gaussians."
    )
