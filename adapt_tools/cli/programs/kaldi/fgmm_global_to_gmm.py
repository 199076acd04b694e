from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.models.ubm import FullGmm


@program("<fgmm-in> <gmm-out>")
@BINARY
def command(source: str, output: str, *, binary: bool) -> None:
    """Keep only the diagonals of a full-covariance GMM's covariances.

    e.g.: fgmm-global-to-gmm final.ubm final.dubm
    """
    FullGmm.from_file(source).diagonal_to_file(output, binary)
    log.info(f"Written diagonal GMM to {output}")
