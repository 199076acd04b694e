from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.accs import sum_accs
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.train.kaldi_accs import read_ubm_accs, write_ubm_accs


@program("<stats-out> <stats-in>...")
@BINARY
def command(output: str, *inputs: str, binary: bool) -> None:
    """Add up the statistics of a full-covariance GMM.

    e.g.: fgmm-global-sum-accs 1.acc 1.1.acc 1.2.acc
    """
    write_object(output, write_ubm_accs, sum_accs(inputs, read_ubm_accs), binary)
    log.info(f"Written stats to {output}")
