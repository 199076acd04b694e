"""The options that choose a CMLLR estimator."""

from adapt_tools.adapt.cmllr import FORMS, Cmllr
from adapt_tools.cli.command import AMOUNT, COUNT, INTEGERS, option, options
from adapt_tools.models.model import Model

KALDI_OPTIONS = options(
    option("fmllr-update-type", "full", "Form of the transform.", FORMS),
    option(
        "fmllr-min-count", 500.0, "At or below this count, the transform is the identity.", AMOUNT
    ),
    option(
        "fmllr-num-iters",
        None,
        "Sweeps over the rows: by default 40 for a GMM, and to convergence for an SGMM.",
        COUNT,
    ),
)
CMLLR_OPTIONS = options(
    KALDI_OPTIONS,
    option("fmllr-blocks", "", "Sizes of the blocks, like 13:13:13; by default thirds.", INTEGERS),
)


def cmllr_estimator(
    model: Model,
    fmllr_update_type: str,
    fmllr_min_count: float,
    fmllr_num_iters: int | None,
    fmllr_blocks: tuple[int, ...] = (),
) -> Cmllr:
    return Cmllr(model, fmllr_update_type, fmllr_min_count, fmllr_num_iters, fmllr_blocks)
