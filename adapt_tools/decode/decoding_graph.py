"""A decoding graph with its words."""

from pathlib import Path

from adapt_tools.arrays import Ints
from adapt_tools.decode.search import Decoder, SearchOptions, check_graph
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.models.folders import check_same_phones
from adapt_tools.models.model import Model


def open_decoder(
    name: str, model: Model, options: SearchOptions, label: str = ""
) -> tuple[Decoder, Ints]:
    """Read an HCLG.fst that fits the model, and return its decoder and the word of each arc.

    label: what messages call the graph.
    """
    fst, label = Fst.from_file(name), label or name
    check_graph(fst, label, model.transitions, model.name)
    return Decoder(fst, model.transitions, options, label), fst.arcs["olabel"]


class DecodingGraph:
    """Pairs the decoder of an HCLG.fst with the words.txt that spells its output."""

    def __init__(
        self, name: str, symbols: str, model: Model, options: SearchOptions, label: str = ""
    ) -> None:
        check_same_phones(Path(symbols).parent, model.name)
        self.decoder, used = open_decoder(name, model, options, label)
        self.words = WordTable(symbols)
        self.words.check(used, label or name)
