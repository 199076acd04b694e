from typing import Any

from adapt_tools.adapt.space.weights import SpaceWeights
from adapt_tools.cli.command import option, program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource
from adapt_tools.cli.options.clusters import WEIGHT_OPTIONS, cluster_weights
from adapt_tools.errors import AdaptError


@program(*usages("weights"))
@option(
    "cat-type", "cw", "Cluster weights alone, or with the model's means and a bias.", ("cw", "cwb")
)
@WEIGHT_OPTIONS
@ESTIMATION_OPTIONS
def command(name: str, *tables: str, cat_type: str, **given: Any) -> None:
    """Estimate the weights of a cluster model's clusters, or a point in a language space.

    Each record has a row for each regression class: the weight of the model's own means, that of
    each cluster, and a bias. A space has no bias, and one class unless --regression-tree is given.
    Its only penalty is --cat-beta2, on the weights.

    e.g.: est-cat --cat-type=cwb jobs.mdl scp:feats.scp ark:1.post ark:weights.1
    """
    source = StatsSource.take(given)
    model = source.load(name, space_too=True)
    if not model.space:
        estimate(cluster_weights(model, cat_type, **given), tables, source)
    elif cat_type != "cw" or given["cat_beta1"]:
        raise AdaptError(f"{name} is a language space, which takes no --cat-type or --cat-beta1.")
    else:
        estimate(SpaceWeights(model, given["cat_threshold"], given["cat_beta2"]), tables, source)
