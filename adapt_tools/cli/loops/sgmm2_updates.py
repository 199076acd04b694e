"""What sgmm2-est and sgmm2-est-ebw share: reading statistics, and choosing what to update."""

from adapt_tools import log
from adapt_tools.cli.command import ignored, options
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.sgmm.accs_file import Sgmm2Accs
from adapt_tools.train.sgmm.auxiliary import Auxiliary

OUTPUT_OPTIONS = options(
    BINARY,
    ignored("write-flags", "gsnu", "the whole model is written"),
    ignored("num-threads", 8, "one thread is used"),
)


def possible_flags(model: Model, flags: str) -> str:
    """Leave out, with a warning, the flags of speaker parameters that the model does not have."""
    absent = {
        "N": not model.sgmm.speaker_dim,
        "u": model.sgmm.speaker_weight_projections is None,
    }
    for flag in flags:
        if absent.get(flag):
            log.warning(f"{model.name} has no {flag}, so that update flag is left out.")
    return "".join(flag for flag in flags if not absent.get(flag))


def read_accs(name: str, model: Model, flags: str) -> tuple[Sgmm2Accs, Auxiliary]:
    """Read an .acc file, and raise unless it fits the model and allows these updates."""
    accs = read_object(name, Sgmm2Accs.read, "statistics")
    auxiliary = Auxiliary(model.sgmm, *accs.to_stats(model, name))
    if lacking := set(flags) - accs.flags:
        raise AdaptError(
            f"The statistics in {name} lack what the update of {min(lacking)} needs. "
            "Accumulate them with the same --update-flags, and for u with --spk-vecs."
        )
    if not auxiliary.counts.sum() > 0:
        raise AdaptError(f"The statistics in {name} have no frames.")
    if "N" in flags and not auxiliary.stats.speaker_squares.any():
        log.warning(f"{name} was accumulated without speaker vectors, so N stays as it is.")
    return accs, auxiliary


def log_gains(gains: dict[str, float], frames: float) -> None:
    """Log what the update of each kind of parameter gained."""
    for flag, gain in gains.items():
        log.info(
            f"Overall auxf impr for {flag} is {per_frame(gain, frames)} over {frames:g} frames."
        )
