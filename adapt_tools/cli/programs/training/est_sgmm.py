from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, COUNT, letters, option, program
from adapt_tools.cli.loops.sgmm2_updates import log_gains
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.matrices import write_vector
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.sgmm import growth
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.sgmm.updates import update


@program("<model-in> <model-out> <stats-rspecifier>...")
@option(
    "update-flags",
    "vMwSc",
    "Some of v, M, N, w, S (covariances) and c. Alternate M and N.",
    letters("vMNwSc"),
)
@option("split-substates", 0, "Then split until there are this many, if the data allows.", COUNT)
@option("power", 0.2, "A state's share of them follows its count to this power.", AMOUNT)
@option("write-occs", "", "File for each pdf's count.")
def command(
    source: str,
    output: str,
    *tables: str,
    update_flags: str,
    power: float,
    write_occs: str,
    split_substates: int,
) -> None:
    """Update an SGMM by maximum likelihood, from the sum of all the statistics given.

    e.g.: adapt-tools est-sgmm --update-flags=vwSc 1.mdl 2.mdl ark:1.acc ark:2.acc
    """
    model = Model.from_file(source)
    old, stats = model.sgmm, read_total(tables, SgmmStats)
    sizes = {
        "substates": len(old.vectors),
        "Gaussians": old.num_gaussians,
        "mixture weights": len(old.mixture_weights),
        "dimensions": old.dim,
        "subspace dimensions": old.subspace_dim,
        "speaker dimensions": old.speaker_dim,
    }
    refuse_flawed(f"in {tables[0]}", stats.size_flaw(source, sizes))
    if not (frames := stats.counts.sum()) > 0:
        raise AdaptError(f"The statistics in {tables[0]} have no frames.")
    if "N" in update_flags and not stats.speaker_squares.any():
        raise AdaptError("To update N, give acc-train-stats --spk2utt and --spk-vecs.")
    new, gains = update(old, stats, update_flags)
    new = growth.mix_up(new, stats.counts, split_substates, power)
    if write_occs:
        write_object(write_occs, write_vector, stats.occupancies(old))
    model._replace(densities=new).to_file(output)
    log_gains(gains, frames)
    log.info(f"There are now {len(new.vectors)} substates.")
    log.info(f"Overall avg like per frame = {per_frame(float(stats.loglike), frames)}.")
