"""Options that Kaldi's sgmm2 programs share."""

from adapt_tools.cli.command import LIMIT, ignored, option, options
from adapt_tools.cli.options.speakers import SPK2UTT, SPK_VECS
from adapt_tools.cli.options.threads import NUM_THREADS

SPKVEC_MIN_COUNT = option("spkvec-min-count", 100.0, "Least count for a new vector.", LIMIT)
SPKVEC_OPTIONS = options(
    SPK2UTT,
    SPK_VECS,
    SPKVEC_MIN_COUNT,
    ignored("rand-prune", 1e-5, "posteriors are not pruned at random"),
    NUM_THREADS,
)


def at_least(count: float) -> float:
    """Lower a minimum count slightly, since these programs accept a count that equals it."""
    return count * (1 - 4e-7)
