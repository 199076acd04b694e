from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.sgmm2_accs import ACC_OPTIONS, Totals, open_blocks
from adapt_tools.cli.options.sgmm2 import update_flags
from adapt_tools.cli.options.speakers import GSELECT
from adapt_tools.io.kaldi.codecs import POSTERIORS
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame


@program("<model-in> <feature-rspecifier> <posteriors-rspecifier> <stats-out>")
@update_flags("vMNwcSt")
@GSELECT
@ACC_OPTIONS
def command(
    name: str,
    feats: str,
    posteriors: str,
    output: str,
    *,
    update_flags: str,
    rand_prune: float,
    binary: bool,
    **tables: str,
) -> None:
    """Accumulate statistics for sgmm2-est, from posteriors on transition-ids.

    e.g.: sgmm2-acc-stats --gselect=ark:gselect.1 1.mdl scp:feats.scp ark:1.post 1.1.acc
    """
    model = Model.from_file(name, sgmm=True)
    totals = Totals(model, update_flags, rand_prune)
    with open_blocks(model, feats, posteriors, POSTERIORS, **tables) as blocks:
        for speaker, block in blocks:
            totals.add(speaker, block)
    average = per_frame(totals.loglike, totals.count)
    log.info(f"Overall like per frame (Gaussian only) = {average} over {totals.count:g} frames.")
    totals.to_file(output, binary, bool(tables["spk_vecs"]))
    log.info("Written accs.")
