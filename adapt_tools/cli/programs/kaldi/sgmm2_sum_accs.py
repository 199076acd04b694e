from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.loops.accs import sum_accs
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.train.sgmm.accs_file import Sgmm2Accs


@program("<stats-out> <stats-in>...")
@option("parallel", False, "Open all inputs first, so that their commands run side by side.")
@BINARY
def command(output: str, *inputs: str, parallel: bool, binary: bool) -> None:
    """Add up the statistics of an SGMM.

    e.g.: sgmm2-sum-accs 1.acc 1.1.acc 1.2.acc
    """
    total = sum_accs(inputs, Sgmm2Accs.read, at_once=parallel)
    write_object(output, lambda writer, accs: accs.write(writer), total, binary)
    log.info(f"Written stats to {output}")
