from contextlib import ExitStack

from adapt_tools import log
from adapt_tools.cli.command import REAL, option, program
from adapt_tools.cli.tables.lattices import check_acoustic_scale, for_each_lattice, optional_writer
from adapt_tools.io.kaldi import codecs
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lattices.paths import Scales, posteriors
from adapt_tools.tally import Tally, per_frame

_ARGUMENTS = "<lats-rspecifier> <posts-wspecifier>"


@program(_ARGUMENTS, f"{_ARGUMENTS} <loglikes-wspecifier>")
@option("acoustic-scale", 1.0, "Acoustic costs are multiplied by this.", REAL)
@option("lm-scale", 1.0, "Graph costs are multiplied by this.", REAL)
def command(
    lattices: str, output: str, loglikes: str = "", *, acoustic_scale: float, lm_scale: float
) -> None:
    """Turn lattices into posteriors on transition-ids, by forward-backward.

    e.g.: lattice-to-post --acoustic-scale=0.1 ark:1.lats ark:1.post
    """
    check_acoustic_scale(acoustic_scale)
    tally, total, acoustic, frames = Tally(), 0.0, 0.0, 0

    def process(key: str, lattice: Lattice) -> None:
        nonlocal total, acoustic, frames
        post, loglike, lattice_acoustic = posteriors(lattice, Scales(acoustic_scale, lm_scale))
        writer.write(key, post)
        if loglike_writer:
            loglike_writer.write(key, loglike)
        total, acoustic, frames = (
            total + loglike,
            acoustic + lattice_acoustic,
            frames + post.num_frames,
        )

    with ExitStack() as outputs:
        writer = outputs.enter_context(TableWriter(output, codecs.POSTERIORS))
        loglike_writer = optional_writer(outputs, loglikes, codecs.REAL)
        for_each_lattice(lattices, tally, process)
    log.info(
        f"Overall average log-like/frame is {per_frame(total, frames)} over {frames} frames.  "
        f"Average acoustic like/frame is {per_frame(acoustic, frames)}"
    )
    log.info(f"Done {tally.done} lattices{tally.skipped_note}.")
