from adapt_tools import log
from adapt_tools.adapt.mean_stats import MeanStats, map_means
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.stats_tables import read_total
from adapt_tools.cli.tally import per_frame
from adapt_tools.io.stats import refuse
from adapt_tools.models.model import Model


@program("<model-in> <model-out> <stats-rspecifier>...")
@option("tau", 10.0, "Weight of each old mean, in frames.", AMOUNT)
def command(source: str, output: str, *tables: str, tau: float) -> None:
    """Adapt a GMM's means by MAP, to the sum of all the statistics of acc-stats --type=mean.

    e.g.: adapt-tools est-map final.mdl adapted.mdl ark:1.acc ark:2.acc
    """
    model, stats = Model.from_file(source), read_total(tables, MeanStats)
    refuse(f"in {tables[0]}", stats.flaw_for(model))
    gmms, means = model.gmms, map_means(model.gmms, stats, tau)
    after, before = (stats.objective(gmms, each[stats.gaussians]) for each in (means, gmms.means))
    Model(model.transitions, gmms.with_means(means)).to_file(output)
    log.info(
        f"Overall MAP auxf impr per frame is {per_frame(after - before, stats.count)} "
        f"over {stats.count:g} frames."
    )
