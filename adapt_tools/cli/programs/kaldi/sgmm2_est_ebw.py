from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, Decorator, ignored, option, options, program
from adapt_tools.cli.loops.sgmm2_updates import OUTPUT_OPTIONS, log_gains, possible_flags, read_accs
from adapt_tools.cli.options.sgmm2 import MAX_COND, update_flags
from adapt_tools.errors import AdaptError
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.sgmm.ebw import ExtendedBaumWelch


def _pace(name: str, what: str, tau: float, rate: float) -> Decorator:
    return options(
        option(f"tau-{name}", tau, f"Count that slows the update of {what}.", AMOUNT),
        option(f"lrate-{name}", rate, "Its learning rate.", AMOUNT),
    )


@program("<model-in> <num-stats-in> <den-stats-in> <model-out>")
@update_flags("vMNwcSt")
@_pace("v", "the substates' vectors", 50.0, 0.5)
@_pace("m", "the mean projections", 500.0, 0.5)
@_pace("n", "the speaker projections", 500.0, 0.5)
@_pace("w", "the weight projections", 50.0, 1.0)
@_pace("u", "the speaker weight projections", 50.0, 1.0)
@_pace("sigma", "the covariances", 500.0, 0.5)
@option("cov-min-value", 0.5, "A variance changes by at most this factor, either way.", AMOUNT)
@option("tau-c", 10.0, "Count that slows the update of the substates' weights.", AMOUNT)
@option("min-substate-weight", 1e-5, "Floor on those weights.", AMOUNT)
@MAX_COND
@OUTPUT_OPTIONS
@ignored("epsilon", 1e5, "use --max-cond")
def command(
    source: str,
    numerator_name: str,
    denominator_name: str,
    output: str,
    *,
    update_flags: str,
    binary: bool,
    **chosen: Any,
) -> None:
    """Update an SGMM by extended Baum-Welch, as for MMI. Its transitions stay as they are.

    e.g.: sgmm2-est-ebw 1.mdl num.acc den.acc 2.mdl
    """
    if not (0 < chosen["lrate_sigma"] <= 1 and 0 < chosen["cov_min_value"] <= 1):
        raise AdaptError("--lrate-sigma and --cov-min-value must be above 0, and at most 1.")
    model = Model.from_file(source, sgmm=True)
    flags = possible_flags(model, update_flags.replace("t", ""))
    accs, numerator = read_accs(numerator_name, model, flags)
    _, denominator = read_accs(denominator_name, model, flags)
    sgmm, gains = ExtendedBaumWelch(numerator, denominator, **chosen).update(model.sgmm, flags)
    model._replace(densities=sgmm).to_file(output, binary)
    log_gains(gains, accs.count)
    # train_mmi_sgmm2.sh takes the tenth and the twelfth word of this line.
    gain = per_frame(sum(gains.values()), accs.count)
    log.info(f"Overall auxf impr/frame from SGMM update is {gain} over {accs.count:g} frames.")
    log.info(f"Wrote model to {output}")
