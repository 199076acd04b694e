from typing import Any

from adapt_tools.adapt.sgmm.sva import Sva
from adapt_tools.adapt.sgmm.sva_solvers import SOLVERS
from adapt_tools.cli.command import AMOUNT, COUNT, POSITIVE, option, program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource


@program(*usages("transforms"))
@option("sva-solver", Sva.solver, "How each step is found.", tuple(SOLVERS))
@option("sva-prior", Sva.prior, "Weight, in frames, of the pull toward the identity.", AMOUNT)
@option("sva-min-count", Sva.min_count, "At or below this count, nothing is adapted.", AMOUNT)
@option("sva-num-steps", Sva.num_steps, "Most steps in a pass, each on a local model.", COUNT)
@option("sva-num-iters", Sva.num_iters, "Sweeps or gradient iterations in a step.", POSITIVE)
@ESTIMATION_OPTIONS
def command(model: str, *tables: str, **given: Any) -> None:
    """Estimate subspace vector adaptation (SVA): a transform of an SGMM's substate vectors.

    Each is a matrix [A b]. With two classes, that of speech is stacked above that of silence.
    Adaptation that is already known, keyed like the output, is applied or started from.

    e.g.: est-sva --spk2utt=ark:spk2utt --cmllr=ark:trans.1 \\
            final.mdl scp:feats.scp ark:1.post ark:sva.1
    """
    source = StatsSource.take(given)
    settings = {name.removeprefix("sva_"): value for name, value in given.items()}
    estimate(Sva(source.load(model), **settings), tables, source)
