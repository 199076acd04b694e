"""Reading a table that has a graph for each utterance, as compile-train-graphs writes."""

from collections.abc import Generator
from contextlib import closing

from adapt_tools.arrays import Floats
from adapt_tools.decode.search import check_graph
from adapt_tools.io.kaldi.codecs import FST, MATRIX
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally


def graphs_with_features(
    model: Model, graphs: str, feats: str, tally: Tally
) -> Generator[tuple[str, Fst, str, Floats], None, None]:
    """Yield each key with its graph, what messages call that graph, and its features."""
    with open_lookup(feats, MATRIX) as table, closing(read_table(graphs, FST)) as records:
        for key, graph in records:
            if (features := table.get(key)) is None:
                tally.skip(key, f"it has no features in {table.name}")
            elif not graph.arcs["ilabel"].any():
                tally.skip(key, f"its graph in {graphs} is empty")
            else:
                name = f"The graph of {key} in {graphs}"
                check_graph(graph, name, model.transitions, model.name)
                yield key, graph, name, features
