from typing import Any

from adapt_tools.cli.cluster_options import WEIGHT_OPTIONS, cluster_weights
from adapt_tools.cli.command import option, program
from adapt_tools.cli.estimation import NUM_PASSES, SOURCE_OPTIONS, Source, estimate, usages


@program(*usages("weights"))
@option(
    "cat-type", "cw", "Cluster weights alone, or with the model's means and a bias.", ("cw", "cwb")
)
@WEIGHT_OPTIONS
@NUM_PASSES
@SOURCE_OPTIONS
def command(model: str, *tables: str, cat_type: str, **given: Any) -> None:
    """Estimate the weights of a cluster model's clusters.

    Each record has a row for each regression class: the weight of the model's own means, that of
    each cluster, and a bias.

    e.g.: est-cat --cat-type=cwb clusters.mdl scp:feats.scp ark:1.post ark:weights.1
    """
    source = Source.take(given)
    estimate(cluster_weights(source.load(model), cat_type, **given), tables, source)
