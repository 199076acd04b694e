"""Options that Kaldi's sgmm2 programs share."""

from adapt_tools.cli.command import LIMIT, Decorator, Parsed, ignored, letters, option, options
from adapt_tools.cli.options.speakers import GSELECT, SPK2UTT, SPK_VECS, UTT2SPK
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.io.kaldi.numbers import parse_real

SPKVEC_MIN_COUNT = option("spkvec-min-count", 100.0, "Least count for a new vector.", LIMIT)
SPKVEC_OPTIONS = options(
    SPK2UTT,
    SPK_VECS,
    SPKVEC_MIN_COUNT,
    ignored("rand-prune", 1e-5, "posteriors are not pruned at random"),
    NUM_THREADS,
)
LIKELIHOOD_OPTIONS = options(
    GSELECT, SPK_VECS, UTT2SPK, ignored("log-prune", 5.0, "every term of a likelihood is summed")
)
MAX_COND = option(
    "max-cond",
    1e5,
    "Steps treat no direction as flatter than the steepest over this.",
    Parsed("float", parse_real, lowest=1),
)


def update_flags(default: str) -> Decorator:
    """Declare the option that names the parameters to update, or to accumulate for."""
    description = "Some of v, M, N, w, u, c, S (covariances) and t (transitions), or a for all."
    return option("update-flags", default, description, letters("vMNwucSt"))


def at_least(count: float) -> float:
    """Lower a minimum count slightly, since these programs accept a count that equals it."""
    return count * (1 - 4e-7)
