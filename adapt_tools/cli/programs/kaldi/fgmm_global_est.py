from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, Parsed, fixed, ignored, letters, option, program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.numbers import parse_real
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.models.ubm import FullGmm
from adapt_tools.tally import per_frame
from adapt_tools.train.kaldi_accs import read_ubm_accs
from adapt_tools.train.ubm import MIN_COUNT, EigenvalueFloor, update_ubm


@program("<model-in> <stats-in> <model-out>")
@option("update-flags", "mvw", "Some of m (means), v (covariances) and w.", letters("mvw"))
@option("min-gaussian-occupancy", MIN_COUNT, "Least count for updating a Gaussian.", AMOUNT)
@option("min-gaussian-weight", 1e-5, "Least share of all counts for that.", AMOUNT)
@option("remove-low-count-gaussians", True, "Remove the Gaussians that have less.")
@option("variance-floor", 0.001, "Floor on the eigenvalues of covariances.", AMOUNT)
@option("max-condition", 1e4, "Limit on their ratios.", Parsed("float", parse_real, lowest=1))
@BINARY
@fixed("mix-up", 0)
@ignored("perturb-factor", 0.01, "Gaussians are not split")
def command(
    source: str,
    stats_name: str,
    output: str,
    *,
    update_flags: str,
    min_gaussian_occupancy: float,
    min_gaussian_weight: float,
    remove_low_count_gaussians: bool,
    variance_floor: float,
    max_condition: float,
    binary: bool,
) -> None:
    """Update a full-covariance GMM.

    e.g.: fgmm-global-est 1.ubm 'fgmm-global-sum-accs - 1.*.acc |' 2.ubm
    """
    old, stats = FullGmm.from_file(source), read_object(stats_name, read_ubm_accs, "statistics")
    refuse_flawed(f"in {stats_name}", stats.flaw_for(old, source))
    if not (count := stats.counts.sum()) > 0:
        raise AdaptError(f"The statistics in {stats_name} have no frames.")
    least = max(min_gaussian_occupancy, min_gaussian_weight * count)
    floor = EigenvalueFloor(max(variance_floor, 1e-10), max_condition)
    new = update_ubm(old, stats.moments, least, update_flags, floor)
    gain = per_frame(stats.objective(new) - stats.objective(old), count)
    log.info(f"Overall objective function improvement is {gain} per frame over {count:g} frames.")
    if (is_thin := stats.counts < least).any():
        fate = "removed" if remove_low_count_gaussians else "kept as they were"
        log.warning(f"{is_thin.sum()} Gaussians have a count below {least:g}, and are {fate}.")
        if remove_low_count_gaussians:
            is_thin[stats.counts.argmax()] = False  # A mixture needs one.
            new = new.select(~is_thin)
    new.to_file(output, binary)
    log.info(f"Written model to {output}")
