from contextlib import ExitStack

from adapt_tools import log
from adapt_tools.cli.command import REALS, option, program
from adapt_tools.cli.tables.lattices import for_each_lattice
from adapt_tools.errors import AdaptError, LatticeError
from adapt_tools.io.kaldi.codecs import LATTICE, TOKENS
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.lookup import Lookup, open_lookup
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lattices.combination import System, combine
from adapt_tools.lattices.consensus import POSTERIOR_SCALE
from adapt_tools.lattices.paths import Scales, checked
from adapt_tools.tally import Tally

_SYSTEM = "<words.txt> <lattice-rspecifier>"


@program(f"{_SYSTEM} {_SYSTEM}... <text-wspecifier>")
@option("lm-weights", "14", "Each system's log-likelihoods are divided by its number.", REALS)
@option("word-penalties", "1", "Added to the graph's cost of each word.", REALS)
@option("weights", "1", "How much each system counts beside the others.", REALS)
def command(
    *arguments: str,
    lm_weights: tuple[float, ...],
    word_penalties: tuple[float, ...],
    weights: tuple[float, ...],
) -> None:
    """Choose the words with the fewest expected errors, from the lattices of several systems.

    Each option has one number for all systems, or one for each, with colons between. The first
    system's table decides which utterances are written.

    e.g.: adapt-tools combine-systems --lm-weights=14:10 gmm/graph/words.txt ark:gmm.lats \\
            sgmm/graph/words.txt ark:sgmm.lats ark,t:hyp.txt
    """
    *pairs, text = arguments
    if len(pairs) % 2:
        raise AdaptError("Give a words.txt and a table of lattices for each system, then the text.")
    symbols, tables, size = pairs[::2], pairs[1::2], len(pairs) // 2
    systems = [
        System(WordTable(name), Scales(1 / lm_weight, 1, penalty).times(POSTERIOR_SCALE), weight)
        for name, lm_weight, penalty, weight in zip(
            symbols,
            _for_each_system("lm-weights", lm_weights, size, lowest=0.01),
            _for_each_system("word-penalties", word_penalties, size),
            _for_each_system("weights", weights, size, lowest=1e-6),
        )
    ]
    tally, incomplete = Tally(), 0

    def process(key: str, first: Lattice) -> None:
        nonlocal incomplete
        lattices = [first, *(_find(key, table) for table in others)]
        found = []
        for system, table, lattice in zip(systems, tables, lattices):
            if lattice:
                system.words.check(lattice.arcs["word"], f"The lattice of {key} in {table}")
                found.append((system, lattice))
        incomplete += len(found) < size
        writer.write(key, combine(found))

    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(text, TOKENS))
        others = [stack.enter_context(open_lookup(x, LATTICE, once=True)) for x in tables[1:]]
        for_each_lattice(tables[0], tally, process)
        if incomplete == tally.done:
            raise AdaptError(
                f"No utterance of {tables[0]} has a lattice in every other table. "
                "Were they made from the same data?"
            )
    if incomplete:
        log.info(f"Not every system had a lattice for {log.counted(incomplete, 'utterance')}.")
    tally.log_done("Combined")


def _for_each_system(
    name: str, values: tuple[float, ...], size: int, lowest: float | None = None
) -> tuple[float, ...]:
    if len(values) not in (1, size):
        raise AdaptError(f"--{name} has {len(values)} numbers, but there are {size} systems.")
    if lowest and min(values) < lowest:
        raise AdaptError(f"--{name} must be at least {lowest:g}, not {min(values):g}.")
    return values * (size // len(values))


def _find(key: str, table: Lookup[Lattice]) -> Lattice | None:
    problem = "is missing"
    if lattice := table.get(key):
        try:
            return checked(lattice)
        except LatticeError as error:
            problem = str(error)
    log.warning(f"The lattice of {key} in {table.name} {problem}; using the other systems.")
    return None
