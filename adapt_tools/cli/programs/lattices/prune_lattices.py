from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.tables.lattices import DECODER_WEIGHTS, for_each_lattice
from adapt_tools.io.kaldi.codecs import LATTICE
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lattices.paths import Scales, prune
from adapt_tools.tally import Tally


@program("<lattice-rspecifier> <lattice-wspecifier>")
@DECODER_WEIGHTS
@option("beam", 4.0, "Keep the arcs of the paths this close to the best.", AMOUNT)
def command(
    lattices: str, output: str, *, lm_weight: float, word_penalty: float, beam: float
) -> None:
    """Make lattices smaller, without changing their form or the costs of what remains.

    e.g.: adapt-tools prune-lattices --lm-weight=12 --beam=4 ark:in.lats ark:small.lats
    """
    tally, scales = Tally(), Scales(1 / lm_weight, word_penalty=word_penalty)
    with TableWriter(output, LATTICE) as writer:
        for_each_lattice(
            lattices, tally, lambda key, lattice: writer.write(key, prune(lattice, scales, beam))
        )
    tally.log_done()
