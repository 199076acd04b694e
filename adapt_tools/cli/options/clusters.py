"""The options that choose an estimator of cluster weights."""

from adapt_tools.adapt.means.cluster_weights import ClusterWeights
from adapt_tools.cli.command import AMOUNT, option, options
from adapt_tools.models.model import Model

CAT_THRESHOLD = option(
    "cat-threshold", 100.0, "A node needs a higher count for weights of its own.", AMOUNT
)
WEIGHT_OPTIONS = options(
    CAT_THRESHOLD,
    option(
        "cat-beta1", 0.0, "Penalty: for cw on the weights' sum less 1, for cwb on them.", AMOUNT
    ),
    option("cat-beta2", 0.0, "Penalty: for cw on the weights, for cwb on the bias.", AMOUNT),
)


def cluster_weights(
    model: Model, form: str, cat_threshold: float, cat_beta1: float, cat_beta2: float
) -> ClusterWeights:
    """Make the estimator that the values of `WEIGHT_OPTIONS` describe."""
    return ClusterWeights(model, form, cat_threshold, cat_beta1, cat_beta2)
