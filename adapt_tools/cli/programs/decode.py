from contextlib import ExitStack
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, REAL, Parsed, option, program
from adapt_tools.cli.scoring import SCORING_OPTIONS, load_model, open_utterances
from adapt_tools.cli.tally import Tally, per_frame
from adapt_tools.decode.decoding_graph import MIN_ACTIVE, DecodingGraph
from adapt_tools.decode.search import SearchOptions
from adapt_tools.io.codecs import ALIGNMENT, TOKENS
from adapt_tools.io.tables import TableWriter

_ARGUMENTS = "<model> <graph> <words.txt> <feats-rspecifier> <text-wspecifier>"


@program(_ARGUMENTS, f"{_ARGUMENTS} <alignments-wspecifier>")
@option("lm-weight", 14.0, "Log-likelihoods are divided by this.", Parsed("float", float, 0.01))
@option("word-penalty", 0.0, "Added to the graph's cost of each word.", REAL)
@option("beam", 13.0, "Paths this far behind the best are dropped.", AMOUNT)
@option("max-active", 7000, "At most this many states survive a frame.", Parsed("int", int, 2))
@SCORING_OPTIONS
def command(
    model_name: str,
    graph_name: str,
    symbols: str,
    feats: str,
    text: str,
    alignments: str = "",
    *,
    lm_weight: float,
    word_penalty: float,
    beam: float,
    max_active: int,
    **adaptation: Any,
) -> None:
    """Recognise speech, with any model and adaptation, through a graph of ours or Kaldi's.

    The alignments of the best paths are the labels for unsupervised adaptation.

    e.g.: adapt-tools decode --utt2spk=ark:utt2spk --cmllr=ark:trans.1 \\
            final.mdl HCLG.fst words.txt scp:feats.scp ark:hyp.txt ark:hyp.ali
    """
    model, tally = load_model(model_name, adaptation), Tally()
    graph = DecodingGraph(graph_name, symbols, model)
    search = graph.searcher(
        SearchOptions(1 / lm_weight, beam, word_penalty, max_active, MIN_ACTIVE)
    )
    loglike = frames = 0.0
    with ExitStack() as outputs:
        text_writer = outputs.enter_context(TableWriter(text, TOKENS))
        writer = outputs.enter_context(TableWriter(alignments, ALIGNMENT)) if alignments else None
        with open_utterances(model, feats, tally, **adaptation) as utterances:
            for key, size, log_likelihoods in utterances:
                if (best := search(log_likelihoods)) is None:
                    tally.skip(key, "no path through the graph lasts as long as it does")
                    continue
                if not best.complete:
                    log.warning(f"No path reached the end of a sentence in {key}; using the best.")
                text_writer.write(key, graph.spell(best))
                if writer:
                    writer.write(key, best.alignment)
                tally.done += 1
                loglike, frames = loglike + best.loglike, frames + size
        tally.require_some(feats)
    log.info(
        f"Overall log-likelihood per frame is {per_frame(loglike, frames)} over {frames:g} frames."
    )
    tally.log_done("Decoded")
