from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.graph_options import TRANSITION_SCALES, read_tied_states
from adapt_tools.models.lang import Lang


@program("<lang-dir> <tree> <model> <graph-out>")
@TRANSITION_SCALES
def command(
    folder: str,
    tree: str,
    model: str,
    output: str,
    *,
    transition_scale: float,
    self_loop_scale: float,
) -> None:
    """Build the decoding graph HCLG, for our decoder or Kaldi's.

    e.g.: adapt-tools make-graph data/lang exp/tri1/tree exp/tri1/final.mdl HCLG.fst
    """
    from adapt_tools.lang.graphs import decoding_graph

    lang, tied = Lang(Path(folder)), read_tied_states(tree, model)
    lang.check_model(tied.transitions, model)
    disambig = [symbol for row in lang.phone_rows("disambig") for symbol in row]
    costs = tied.transitions.costs(transition_scale, self_loop_scale)
    lexicon, grammar = lang.lexicon("L_disambig.fst", disambig), lang.grammar()
    graph = decoding_graph(lexicon, grammar, disambig, tied, costs, folder)
    graph.to_file(output)
    log.info(f"Built a graph of {len(graph.finals)} states and {len(graph.arcs)} arcs.")
