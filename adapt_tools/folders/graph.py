"""Making a graph folder from a model, a lexicon and a language model."""

from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.folders.model import ModelFolder, claim_folder
from adapt_tools.folders.opening import open_lexicon
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.lang.arpa import read_grammar
from adapt_tools.lang.graphs import decoding_graph

_MARK = ".make-graph"


def write_graph_folder(
    folder: ModelFolder,
    lexicon_path: Path,
    arpa: str,
    out: Path,
    scales: tuple[float, float] = (1.0, 0.1),
    silence_phones: tuple[int, ...] = (),
) -> None:
    """Write HCLG.fst, and what a decoder needs beside it.

    scales: the transition scale and the self-loop scale.
    """
    claim_folder(out, _MARK, "graph from make-graph")
    lexicon, tied = open_lexicon(lexicon_path, folder), folder.tied_states
    silence = np.unique(tied.transitions.phone[folder.silence(silence_phones, lexicon_path)])
    transducer, disambig = lexicon.for_graph()
    grammar, costs = read_grammar(arpa, lexicon.words), tied.transitions.costs(*scales)
    graph = decoding_graph(transducer, grammar, disambig, tied, costs, f"{lexicon.name} and {arpa}")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
    (out / "phones").mkdir(exist_ok=True)
    (out / "HCLG.fst").unlink(missing_ok=True)
    write_rows(out / "words.txt", lexicon.words.items())
    write_rows(out / "phones.txt", lexicon.phones.items())
    write_rows(out / "phones" / "silence.csl", [silence], ":")
    graph.to_file(str(out / "HCLG.fst"))
    log.info(f"Built a graph of {len(graph.finals)} states and {len(graph.arcs)} arcs in {out}.")
