"""What gmm-acc-stats-ali and gmm-acc-stats-twofeats share."""

from adapt_tools import log
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.kaldi_accs import write_accs


def finish(output: str, stats: GmmStats, model: Model, binary: bool) -> None:
    """Write the statistics, and log their totals in the wording that Kaldi's scripts parse."""
    average = per_frame(float(stats.loglike), stats.count)
    log.info(f"Overall avg like per frame (Gaussian only) = {average} over {stats.count:g} frames.")
    write_object(output, lambda writer, x: write_accs(writer, x, model.gmms.offsets), stats, binary)
    log.info("Written accs.")
