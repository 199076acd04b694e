from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, COUNT, option, program
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.io.kaldi.matrices import write_vector
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train import gmm


@program("<model-in> <model-out> <stats-rspecifier>...")
@option("mix-up", 0, "Split Gaussians until there are this many, if the data allows.", COUNT)
@option("power", 0.25, "A pdf's share of them follows its count to this power.", AMOUNT)
@option("min-gaussian-occupancy", 10.0, "A Gaussian with a lower count is not updated.", AMOUNT)
@option("remove-low-count-gaussians", True, "Drop such a Gaussian, unless it is its pdf's last.")
@option("seed", 0, "For the directions in which Gaussians are split.", COUNT)
@option("write-occs", "", "File for each pdf's count.")
def command(
    source: str,
    output: str,
    *tables: str,
    mix_up: int,
    power: float,
    min_gaussian_occupancy: float,
    remove_low_count_gaussians: bool,
    seed: int,
    write_occs: str,
) -> None:
    """Update a GMM-HMM by maximum likelihood, from the sum of all the statistics given.

    e.g.: adapt-tools est-gmm --mix-up=2000 1.mdl 2.mdl ark:1.1.acc ark:1.2.acc
    """
    model, stats = Model.from_file(source), read_total(tables, gmm.GmmStats)
    old, moments = model.gmms, stats.moments
    sizes = {
        "Gaussians": len(old.weights),
        "moments": 1 + 2 * old.dim,
        "transition-ids": model.transitions.num_ids,
    }
    refuse_flawed(f"in {tables[0]}", stats.size_flaw(source, sizes))
    gain = gmm.update_gain(old, moments, min_gaussian_occupancy)
    new, counts, removed = gmm.update_model(
        model, stats, mix_up, seed, power, min_gaussian_occupancy, remove_low_count_gaussians
    )
    if write_occs:
        write_object(write_occs, write_vector, counts)
    new.to_file(output)

    frames = counts.sum()
    if unseen := int((counts <= 0).sum()):
        log.info(f"{unseen} pdfs had no frames, and stay as they were.")
    log.info(f"Removed {removed} Gaussians with low counts; there are now {len(new.gmms.weights)}.")
    if stats.transition_counts.any():
        log.info(f"Overall avg like per frame = {per_frame(float(stats.loglike), frames)}.")
    log.info(f"Overall auxf impr per frame is {per_frame(gain, frames)} over {frames:g} frames.")
