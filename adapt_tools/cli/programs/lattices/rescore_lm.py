from adapt_tools.cli.command import program
from adapt_tools.cli.tables.lattices import for_each_lattice
from adapt_tools.io.kaldi.codecs import LATTICE
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lang.grammar import open_grammar
from adapt_tools.lattices.language_models import replace_grammar
from adapt_tools.tally import Tally


@program("<old-lm> <new-lm> <words.txt> <lattice-rspecifier> <lattice-wspecifier>")
def command(old_name: str, new_name: str, symbols: str, lattices: str, output: str) -> None:
    """Replace the language model of lattices with another.

    Each model is an ARPA file, a G.fst or a G.carpa. The old one must be the decoding graph's.

    e.g.: adapt-tools rescore-lm lang/G.fst trigram.arpa.gz lang/words.txt ark:old.lats ark:new.lats
    """
    words, tally = WordTable(symbols), Tally()
    old, new = (open_grammar(name, words.numbers) for name in (old_name, new_name))

    def process(key: str, lattice: Lattice) -> None:
        words.check(lattice.arcs["word"], f"The lattice of {key} in {lattices}")
        writer.write(key, replace_grammar(lattice, old, new))

    with TableWriter(output, LATTICE) as writer:
        for_each_lattice(lattices, tally, process)
    tally.log_done("Rescored")
