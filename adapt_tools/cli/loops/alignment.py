"""Alignment as Kaldi's *-align-compiled programs do it."""

from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, LIMIT, REAL, option, options
from adapt_tools.cli.tables.graphs import graphs_with_features
from adapt_tools.cli.tables.lattices import optional_writer
from adapt_tools.cli.tables.scorers import Scorers
from adapt_tools.decode.alignment import (
    ALIGNER_MIN_ACTIVE,
    Trellis,
    why_unaligned,
    with_retries,
    with_second_copy,
)
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.io.kaldi import codecs
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally, per_frame

USAGE = "<model-in> <graphs-rspecifier> <feature-rspecifier> <alignments-wspecifier>"


OPTIONS = options(
    option("acoustic-scale", 1.0, "Log-likelihoods are multiplied by this.", REAL),
    option("transition-scale", 1.0, "Weight of the choice between ways out of a state.", AMOUNT),
    option("self-loop-scale", 1.0, "Weight of the choice between staying and leaving.", AMOUNT),
    option("beam", 200.0, "Paths this far behind the best are dropped.", LIMIT),
    option("retry-beam", 0.0, "If not 0, the beam of a second try where the first fails.", LIMIT),
    option("careful", False, "Fail where the speech goes on after the transcript's end."),
    option(
        "write-per-frame-acoustic-loglikes", "", "A wspecifier for each frame's log-likelihood."
    ),
)


def align_compiled(
    model: Model,
    graphs: str,
    feats: str,
    alignments: str,
    scores: str = "",
    *,
    acoustic_scale: float,
    transition_scale: float,
    self_loop_scale: float,
    beam: float,
    retry_beam: float,
    careful: bool,
    write_per_frame_acoustic_loglikes: str,
    **adaptation: Any,
) -> None:
    """Align every utterance. `adaptation` is passed on to `Scorers`."""
    if not beam or 0 < retry_beam <= beam:
        raise AdaptError("--beam must be above 0, and --retry-beam either 0 or above --beam.")
    tally = Tally()
    costs = model.transitions.costs(transition_scale, self_loop_scale)
    beams = [beam, retry_beam] if retry_beam else [beam]
    total, frames, retried = 0.0, 0, list[str]()

    def note_retry(key: str, wider: float) -> None:
        log.warning(f"Retrying utterance {key} with beam {wider:g}")
        retried.append(key)

    with ExitStack() as stack:
        alignment_writer = optional_writer(stack, alignments, codecs.ALIGNMENT)
        score_writer = optional_writer(stack, scores, codecs.REAL)
        frame_writer = optional_writer(stack, write_per_frame_acoustic_loglikes, codecs.VECTOR)
        scorers = stack.enter_context(Scorers(model, **adaptation))
        records = stack.enter_context(closing(graphs_with_features(model, graphs, feats, tally)))
        for key, graph, name, features in log.progress(records, "utterances"):
            if isinstance(scorer := scorers.get(key, features), Skipped):
                tally.skip(key, scorer.reason)
                continue
            graph = graph.with_costs(costs)
            searched = with_second_copy(graph) if careful else graph
            trellis = Trellis(searched, model.transitions, scorer, acoustic_scale, name)
            search = partial(trellis.search, min_active=ALIGNER_MIN_ACTIVE)
            found = with_retries(search, beams, partial(note_retry, key))
            if not found:
                tally.skip(key, why_unaligned(graph, len(features)))
                continue
            score = acoustic_scale * found.best.loglike - found.graph_cost
            if alignment_writer:
                alignment_writer.write(key, found.best.alignment)
            if score_writer:
                score_writer.write(key, score)
            if frame_writer:
                frame_writer.write(key, found.frame_loglikes)
            tally.done, total, frames = tally.done + 1, total + score, frames + len(features)
        tally.require_some(graphs)
    average = per_frame(total, acoustic_scale * frames)
    log.info(f"Overall log-likelihood per frame is {average} over {frames} frames.")
    log.info(f"Retried {len(retried)} out of {tally.done + tally.other_errors} utterances.")
    log.info(f"Done {tally.done}, errors on {tally.other_errors}")
