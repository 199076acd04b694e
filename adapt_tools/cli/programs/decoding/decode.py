from contextlib import ExitStack
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, Parsed, option, program
from adapt_tools.cli.tables.lattices import DECODER_WEIGHTS, optional_writer, warn_if_narrowed
from adapt_tools.cli.tables.scorers import SCORING_OPTIONS, load_model, open_utterances
from adapt_tools.decode.decoding_graph import DecodingGraph
from adapt_tools.decode.search import MIN_ACTIVE, NO_PATH_REASON, SearchOptions
from adapt_tools.io.kaldi.codecs import ALIGNMENT, LATTICE, TOKENS
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lattices.determinize import Determinizer
from adapt_tools.tally import Tally, per_frame

_ARGUMENTS = "<model> <graph> <words.txt> <feats-rspecifier> <text-wspecifier>"


@program(_ARGUMENTS, f"{_ARGUMENTS} <alignments-wspecifier>")
@DECODER_WEIGHTS
@option("beam", 13.0, "Paths this far behind the best are dropped.", AMOUNT)
@option("max-active", 7000, "At most this many states survive a frame.", Parsed("int", int, 2))
@option("lattices", "", "Wspecifier of determinised lattices, if they are wanted.")
@option("lattice-beam", 6.0, "Lattices keep the paths this close to the best.", AMOUNT)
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
    lattices: str,
    lattice_beam: float,
    **adaptation: Any,
) -> None:
    """Recognise speech, with any model and adaptation, through a graph of ours or Kaldi's.

    The alignments of the best paths are the labels for unsupervised adaptation.

    e.g.: adapt-tools decode --utt2spk=ark:utt2spk --cmllr=ark:trans.1 \\
            final.mdl HCLG.fst words.txt scp:feats.scp ark:hyp.txt ark:hyp.ali
    """
    model, tally = load_model(model_name, adaptation), Tally()
    lattice_beam = lattice_beam if lattices else 0.0
    search = SearchOptions(1 / lm_weight, beam, word_penalty, max_active, MIN_ACTIVE)
    graph = DecodingGraph(graph_name, symbols, model, search)
    determinizer = Determinizer(1 / lm_weight, lattice_beam, word_penalty=word_penalty)
    loglike = frames = 0.0
    with ExitStack() as outputs:
        text_writer = outputs.enter_context(TableWriter(text, TOKENS))
        writer = optional_writer(outputs, alignments, ALIGNMENT)
        lattice_writer = optional_writer(outputs, lattices, LATTICE)
        with open_utterances(model, feats, tally, **adaptation) as utterances:
            for key, size, scorer in utterances:
                found = graph.decoder.decode(scorer.in_blocks(graph.decoder.pdfs), lattice_beam)
                if found is None:
                    tally.skip(key, NO_PATH_REASON)
                    continue
                best = found.best
                if not best.complete:
                    log.warning(f"No path reached the end of a sentence in {key}; using the best.")
                text_writer.write(key, graph.words.spell(best.words))
                if writer:
                    writer.write(key, best.alignment)
                if lattice_writer:
                    lattice, reached = determinizer.by_words(found.lattice)
                    warn_if_narrowed(key, min(reached, found.lattice_beam), lattice_beam)
                    lattice_writer.write(key, lattice)
                tally.done += 1
                loglike, frames = loglike + best.loglike, frames + size
        tally.require_some(feats)
    log.info(
        f"Overall log-likelihood per frame is {per_frame(loglike, frames)} over {frames:g} frames."
    )
    tally.log_done("Decoded")
