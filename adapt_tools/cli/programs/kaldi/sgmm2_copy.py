from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.models.model import Model


@program("<model-in> <model-out>")
@BINARY
def command(source: str, output: str, *, binary: bool) -> None:
    """Copy an SGMM, between binary and text.

    e.g.: sgmm2-copy --binary=false final.mdl final.txt
    """
    Model.from_file(source, sgmm=True).to_file(output, binary)
    log.info(f"Written model to {output}")
