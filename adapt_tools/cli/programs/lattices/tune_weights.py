from contextlib import closing

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.tables.lattices import DECODER_WEIGHTS, for_each_lattice
from adapt_tools.decode.weights import Weights, choose_weights
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.io.streams.temporary import ReplayBuffer
from adapt_tools.lattices.paths import Scales, best_path
from adapt_tools.tally import Tally

_FAR = 1.5  # A lattice holds few of the paths that would be best at so different a weight.


@program("<words.txt> <lattice-rspecifier> <reference-rspecifier> <options-out>")
@DECODER_WEIGHTS
@option("glm", "", "File of NIST's scoring rules, as for score.")
def command(
    symbols: str, lattices: str, reference: str, output: str, *, glm: str, **made_with: float
) -> None:
    """Choose the language model weight and word penalty on the lattices of a dev set.

    It starts from the options, which should be those that made the lattices. The choice is from a
    smoothed curve, and is written as a file of options for decode or decode-lattices.

    e.g.: adapt-tools tune-weights graph/words.txt 'ark:gunzip -c lat.*.gz |' ark:dev/text best.conf
    """
    from adapt_tools.decode.error_rates import count_errors
    from adapt_tools.decode.transcripts import References

    words, references, tally = WordTable(symbols), References(reference, glm), Tally()

    def keep(key: str, lattice: Lattice) -> Skipped | None:
        words.check(lattice.arcs["word"], f"The lattice of {key} in {lattices}")
        if key not in references.words:
            return Skipped(f"it is not in {reference}")
        kept.append((key, lattice))
        return None

    def errors(weights: Weights) -> int:
        scales = Scales(1 / weights.lm_weight, word_penalty=weights.word_penalty)
        hypotheses = {key: words.spell(best_path(lattice, scales).words) for key, lattice in kept}
        return count_errors(references.words, references.comparable(hypotheses)).total

    with closing(ReplayBuffer[tuple[str, Lattice]]()) as kept:
        for_each_lattice(lattices, tally, keep)
        best, average = choose_weights(errors, start := Weights(**made_with))
        log.info(
            f"At weight {best.lm_weight:g} and penalty {best.word_penalty:g} there are "
            f"{errors(best)} errors, and {average:.1f} on the smoothed curve."
        )
    if not 1 / _FAR <= best.lm_weight / start.lm_weight <= _FAR:
        log.warning(f"The lattices were made with weight {start.lm_weight:g}. Decode again nearer.")
    write_text(output, f"--lm-weight={best.lm_weight:g}\n--word-penalty={best.word_penalty:g}\n")
