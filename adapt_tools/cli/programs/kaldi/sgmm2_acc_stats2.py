from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.sgmm2_accs import ACC_OPTIONS, Totals, open_blocks
from adapt_tools.cli.options.sgmm2 import update_flags
from adapt_tools.cli.options.speakers import GSELECT
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.codecs import POSTERIORS
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame


@program("<model-in> <feature-rspecifier> <posteriors-rspecifier> <num-stats-out> <den-stats-out>")
@update_flags("vMNwucSt")
@GSELECT
@ACC_OPTIONS
def command(
    name: str,
    feats: str,
    posteriors: str,
    *outputs: str,
    update_flags: str,
    rand_prune: float,
    binary: bool,
    **tables: str,
) -> None:
    """Accumulate statistics for sgmm2-est-ebw. Negative posteriors are the denominator's.

    e.g.: sgmm2-acc-stats2 --gselect=ark:gselect.1 1.mdl scp:feats.scp ark:1.post num.acc den.acc
    """
    model, frames = Model.from_file(name, sgmm=True), 0
    numerator, denominator = (Totals(model, update_flags, rand_prune) for _ in outputs)
    with open_blocks(model, feats, posteriors, POSTERIORS, **tables) as blocks:
        for speaker, (features, post) in blocks:
            negated = post._replace(weights=-post.weights)
            numerator.add(speaker, Block(features, post.select(post.weights > 0)))
            denominator.add(speaker, Block(features, negated.select(post.weights < 0)))
            frames += len(features)
    log.info(
        "Overall weighted acoustic likelihood per frame was "
        f"{per_frame(numerator.loglike - denominator.loglike, frames)} over {frames} frames; "
        f"average weight per frame is {per_frame(numerator.count - denominator.count, frames)}, "
        "average abs(weight) per frame is "
        f"{per_frame(numerator.count + denominator.count, frames)}"
    )
    for totals, output in zip((numerator, denominator), outputs):
        totals.to_file(output, binary, bool(tables["spk_vecs"]))
    log.info("Written accs.")
