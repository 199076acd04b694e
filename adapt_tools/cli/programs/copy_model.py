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
    log.info(
        f"Copied a model of {model.gmms.dim} dimensions, {model.transitions.num_ids} "
        f"transition-ids, {model.gmms.num_pdfs} pdfs and {len(model.gmms.weights)} Gaussians."
    )
