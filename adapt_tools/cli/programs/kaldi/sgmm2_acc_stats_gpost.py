from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.sgmm2_accs import ACC_OPTIONS, Totals, open_blocks
from adapt_tools.cli.options.sgmm2 import update_flags
from adapt_tools.io.kaldi.codecs import SGMM_POSTERIORS
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <gpost-rspecifier> <stats-out>")
@update_flags("vMNwcSt")
@ACC_OPTIONS
def command(
    name: str,
    feats: str,
    gposts: str,
    output: str,
    *,
    update_flags: str,
    rand_prune: float,
    binary: bool,
    **tables: str,
) -> None:
    """Accumulate statistics for sgmm2-est, from the output of sgmm2-post-to-gpost.

    e.g.: sgmm2-acc-stats-gpost --update-flags=vMwcS 1.alimdl scp:feats.scp ark:1.gpost 1.1.acc
    """
    model = Model.from_file(name, sgmm=True)
    totals = Totals(model, update_flags, rand_prune)
    with open_blocks(model, feats, gposts, SGMM_POSTERIORS, **tables) as blocks:
        for speaker, block in blocks:
            totals.add(speaker, block)
    log.info(f"Overall number of frames is {totals.count:g}")
    totals.to_file(output, binary, bool(tables["spk_vecs"]))
    log.info("Written accs.")
