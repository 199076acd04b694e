from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.options.folders import check_guess_options
from adapt_tools.cli.options.graphs import TRANSITION_SCALES, arpa_options, read_tied_states
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.const_fst import write_graph
from adapt_tools.models.lang import Lang


@program("<lang-dir> <tree> <model> <graph-out>", "<model> <lang-dir-or-dictionary> <graph-dir>")
@option("arpa", "", "The language model, for the second form.")
@arpa_options(max_ngrams=0)
@TRANSITION_SCALES
def command(
    *paths: str,
    arpa: str,
    max_ngrams: int,
    add_words: bool,
    guesses: str,
    g2p: str,
    transition_scale: float,
    self_loop_scale: float,
) -> None:
    """Build the decoding graph HCLG, for our decoder or Kaldi's.

    The second form takes a model as transcribe does, and writes a whole graph folder.

    e.g.: adapt-tools make-graph data/lang exp/tri1/tree exp/tri1/final.mdl HCLG.fst
          adapt-tools make-graph --arpa=lm.arpa.gz english_mfa.zip english_mfa.dict graph
    """
    from adapt_tools.folders.graph import GraphOptions, write_graph_folder
    from adapt_tools.folders.opening import open_model
    from adapt_tools.lang.graphs import decoding_graph
    from adapt_tools.lang.lexicon_sources import LangLexicon

    check_guess_options(guesses, g2p)
    scales = transition_scale, self_loop_scale
    if bool(arpa) != (len(paths) == 3):
        raise AdaptError("--arpa goes with the form of three arguments, which needs it.")
    if arpa:
        options = GraphOptions(max_ngrams, add_words, guesses, g2p, *scales)
        write_graph_folder(
            open_model(Path(paths[0])), Path(paths[1]), arpa, Path(paths[2]), options
        )
        return
    if max_ngrams or add_words or guesses:
        raise AdaptError("--max-ngrams, --add-words and --guesses go with --arpa.")
    folder, tree, model, output = paths
    lang, tied = Lang(Path(folder)), read_tied_states(tree, model)
    lang.check_model(tied.transitions, model)
    (lexicon, disambig), costs = LangLexicon(lang).for_graph(), tied.transitions.costs(*scales)
    graph = decoding_graph(lexicon, lang.grammar(), disambig, tied, costs, folder)
    write_graph(graph, output)
    log.info(f"Built a graph of {len(graph.finals)} states and {len(graph.arcs)} arcs.")
