from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.models.ubm import FullGmm
from adapt_tools.tally import per_frame
from adapt_tools.train.ubm import MIN_COUNT, UbmStats, update_ubm


@program("<ubm-in> <ubm-out> <stats-rspecifier>...")
@option(
    "min-gaussian-occupancy", MIN_COUNT, "A Gaussian with a lower count is not updated.", AMOUNT
)
def command(source: str, output: str, *tables: str, min_gaussian_occupancy: float) -> None:
    """Update a universal background model, with full covariances.

    e.g.: adapt-tools est-ubm 1.ubm 2.ubm ark:1.acc ark:2.acc
    """
    old, stats = FullGmm.from_file(source), read_total(tables, UbmStats)
    refuse_flawed(f"in {tables[0]}", stats.flaw_for(old, source))
    update_ubm(old, stats.moments, min_gaussian_occupancy).to_file(output)
    counts = stats.counts
    log.info(f"{(counts < min_gaussian_occupancy).sum()} Gaussians had too few frames to update.")
    log.info(f"Overall avg like per frame = {per_frame(float(stats.loglike), counts.sum())}.")
