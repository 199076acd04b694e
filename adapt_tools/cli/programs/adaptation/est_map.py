from typing import Any

from adapt_tools import log
from adapt_tools.adapt.map import NUM_NEIGHBOURS, TAU, UPDATE, map_estimator
from adapt_tools.adapt.means.stats import MeanStats, map_means
from adapt_tools.cli.command import AMOUNT, COUNT, option, program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.streams.specifiers import is_table
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame


@program(*usages("offsets"), "<model-in> <model-out> <stats-rspecifier>...")
@option("tau", TAU, "Weight of each old mean, in frames. The other priors scale with it.", AMOUNT)
@option("map-update", UPDATE, "What to adapt: m for means, v for variances, w for a GMM's weights.")
@option(
    "map-neighbours",
    NUM_NEIGHBOURS,
    "A GMM's means also follow this many of the nearest Gaussians of the same phone.",
    COUNT,
)
@ESTIMATION_OPTIONS
def command(
    name: str, *tables: str, tau: float, map_update: str, map_neighbours: int, **given: Any
) -> None:
    """Adapt a model's Gaussians by MAP, for each speaker or to a pool of speech.

    For each speaker it writes offsets for --map, which start from the model under the adaptation
    that is already known. Their statistics are those of acc-stats --type=map.

    With <model-out>, it adapts only a GMM's means, to the sum of all the statistics of acc-stats
    --type=mean. Then --tau is the only option.

    e.g.: adapt-tools est-map --spk2utt=ark:spk2utt --cmllr=ark:trans.1 \\
            final.mdl scp:feats.scp ark:1.post ark:map.1
          adapt-tools est-map final.mdl adapted.mdl ark:1.acc ark:2.acc
    """
    source = StatsSource.take(given)
    if not is_table(tables[0]):
        plain = StatsSource(current=dict.fromkeys(source.current, "")), UPDATE, NUM_NEIGHBOURS
        if (source, map_update, map_neighbours) != plain:
            raise AdaptError("With <model-out>, --tau is the only option.")
        _adapt_to_pool(Model.from_file(name), tables[0], tables[1:], tau)
        return
    if len(tables) > 3:
        raise AdaptError(f"{tables[0]} is a table, but <model-out> must be a plain file.")
    if not tau or not map_update or set(map_update) - set(UPDATE):
        raise AdaptError(f"--tau must be positive, and --map-update some of the letters {UPDATE}.")
    estimate(map_estimator(source.load(name), tau, map_update, map_neighbours), tables, source)


def _adapt_to_pool(model: Model, output: str, tables: tuple[str, ...], tau: float) -> None:
    stats = read_total(tables, MeanStats)
    refuse_flawed(f"in {tables[0]}", stats.flaw_for(model))
    gmms, means = model.gmms, map_means(model.gmms, stats, tau)
    after, before = (stats.objective(gmms, each[stats.gaussians]) for each in (means, gmms.means))
    Model(model.transitions, gmms.with_means(means)).to_file(output)
    log.info(
        f"Overall MAP auxf impr per frame is {per_frame(after - before, stats.count)} "
        f"over {stats.count:g} frames."
    )
