"""A decoding graph with its words."""

from adapt_tools.decode.search import Decoder, SearchOptions, check_graph
from adapt_tools.io.fst import Fst
from adapt_tools.io.symbols import WordTable
from adapt_tools.models.model import Model


class DecodingGraph:
    """An HCLG.fst that fits a model, and its words. label: what messages call the graph."""

    def __init__(
        self, name: str, symbols: str, model: Model, options: SearchOptions, label: str = ""
    ) -> None:
        fst, label = Fst.from_file(name), label or name
        check_graph(fst, label, model.transitions, model.name)
        self.words = WordTable(symbols)
        self.words.check(fst.arcs["olabel"], label)
        self.decoder = Decoder(fst, model.transitions, options, label)
