from typing import Any

from adapt_tools.adapt.cmllr.estimator import FORMS
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.cli.command import AMOUNT, INTEGERS, option, program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource
from adapt_tools.cli.options.clusters import WEIGHT_OPTIONS, cluster_weights
from adapt_tools.errors import AdaptError


@program(*usages("transforms"))
@option("mllr-update-type", "full", "Form of the transforms.", FORMS)
@option("mllr-blocks", "", "Sizes of the blocks, like 13:13:13; by default thirds.", INTEGERS)
@option("mllr-threshold", 800.0, "A node needs a higher count for a transform of its own.", AMOUNT)
@option("discount", 1.0, "Below 1 for DLLR: the data's weight against the model's own.", AMOUNT)
@option("prior", "none", "For MAPLR, with a cluster model: its weights.", ("none", "cw", "cwb"))
@option("beta", 50.0, "Weight of that prior.", AMOUNT)
@option(
    "tree-prior",
    0.0,
    "If positive, there is no threshold: each node has its parent's transform as a prior, worth "
    "this many frames. transcribe uses 4000.",
    AMOUNT,
)
@WEIGHT_OPTIONS
@ESTIMATION_OPTIONS
def command(
    name: str,
    *tables: str,
    mllr_update_type: str,
    mllr_blocks: tuple[int, ...],
    mllr_threshold: float,
    discount: float,
    prior: str,
    beta: float,
    tree_prior: float,
    **given: Any,
) -> None:
    """Estimate MLLR, DLLR or MAPLR: transforms of a GMM's means.

    Each record has a matrix [A b] for each leaf of the regression tree, stacked by rows. The tree
    is that of --regression-tree or of a cluster model; without one there is a single class.

    e.g.: adapt-tools est-mllr --prior=cw --mllr-threshold=5 \\
            jobs.mdl scp:feats.scp ark:1.post ark:mllr.1
    """
    if not 0 < discount <= 1 or (discount < 1 and prior != "none"):
        raise AdaptError("--discount must be above 0 and at most 1, and does not go with --prior.")
    if tree_prior and (discount < 1 or prior != "none"):
        raise AdaptError("--tree-prior does not go with --discount or --prior.")
    source = StatsSource.take(given)
    model = source.load(name)
    weights = None if prior == "none" else cluster_weights(model, prior, **given)
    settings = mllr_update_type, mllr_blocks, mllr_threshold, discount, weights, beta
    estimate(Mllr(model, *settings, tree_prior=tree_prior), tables, source)
