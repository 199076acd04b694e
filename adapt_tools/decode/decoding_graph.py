"""Recognition through a decoding graph, from log-likelihoods to words."""

from collections.abc import Callable

from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.search import Decoder, Hypothesis, SearchOptions, check_graph, needed_pdfs
from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst
from adapt_tools.io.symbols import read_symbols
from adapt_tools.models.model import Model

MIN_ACTIVE = 200

# Gives an utterance's log-likelihoods (frames, pdfs) for some pdfs, or for all of them.
Scorer = Callable[[Ints | None], Floats]


class DecodingGraph:
    """An HCLG.fst that fits a model, and its words. label: what messages call the graph."""

    def __init__(self, name: str, symbols: str, model: Model, label: str = "") -> None:
        self.fst = Fst.from_file(name)
        check_graph(self.fst, label or name, model.transitions, model.name)
        self.words = {number: word for word, number in read_symbols(symbols).items()}
        if unknown := set(self.fst.arcs["olabel"].tolist()) - {0, *self.words}:
            raise AdaptError(f"{label or name} has word {min(unknown)}, which {symbols} lacks.")
        self._pdfs, self._columns = needed_pdfs(self.fst, model.transitions)

    def searcher(self, options: SearchOptions) -> Callable[[Scorer], Hypothesis | None]:
        """A function that finds an utterance's best path, or None if no path lasts that long."""
        decoder = Decoder(self.fst, self._columns, options)
        return lambda log_likelihoods: decoder.decode(log_likelihoods(self._pdfs))

    def spell(self, hypothesis: Hypothesis) -> list[str]:
        return [self.words[number] for number in hypothesis.words.tolist()]
