"""Lattice generation as Kaldi's *-latgen-faster programs do it."""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import click

from adapt_tools import log
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import AMOUNT, COUNT, LIMIT, POSITIVE, REAL, ignored, option, options
from adapt_tools.cli.tables.graphs import graphs_with_features
from adapt_tools.cli.tables.lattices import optional_writer, warn_if_narrowed
from adapt_tools.cli.tables.scorers import Scorers
from adapt_tools.decode.decoding_graph import open_decoder
from adapt_tools.decode.search import (
    MIN_ACTIVE,
    NO_PATH_REASON,
    Decoder,
    Decoding,
    SearchOptions,
)
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.codecs import ALIGNMENT, LATTICE, MATRIX
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.io.streams.specifiers import is_table
from adapt_tools.lattices.determinize import DELTA, MAX_MEM, Determinizer
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally, per_frame
from adapt_tools.workers import Workers

_REQUIRED = "<model-in> <fst-in|fsts-rspecifier> <features-rspecifier> <lattice-wspecifier>"
USAGES = (
    _REQUIRED,
    f"{_REQUIRED} <words-wspecifier>",
    f"{_REQUIRED} <words-wspecifier> <alignments-wspecifier>",
)
_NO_POOL = "the search keeps its tokens in arrays"

LATGEN_OPTIONS = options(
    option("acoustic-scale", 0.1, "Log-likelihoods are multiplied by this.", REAL),
    option("beam", 16.0, "Paths this far behind the best are dropped.", LIMIT),
    option("max-active", 2**31 - 1, "At most this many states survive a frame.", POSITIVE),
    option("min-active", MIN_ACTIVE, "The beam widens to keep this many.", COUNT),
    option("beam-delta", 0.5, "A margin on the beam that those two limits set.", AMOUNT),
    option("lattice-beam", 10.0, "Lattices keep the paths this close to the best.", LIMIT),
    option("allow-partial", False, "Write a lattice even if no path reaches a final state."),
    option("word-symbol-table", "", "A words.txt, to log each utterance's words."),
    option("determinize-lattice", True, "If false, write every path, with an arc for each frame."),
    option("phone-determinize", True, "Keep one path for each sequence of phones and words."),
    option("word-determinize", True, "Then keep one path for each sequence of words."),
    option("minimize", False, "Then push and minimise."),
    option("delta", DELTA, "Determinisation takes costs this close as equal.", AMOUNT),
    option("max-mem", MAX_MEM, "Its beam narrows to stay within about this many bytes.", click.INT),
    ignored("prune-interval", 25, "the search prunes whenever it has enough to prune"),
    ignored("hash-ratio", 2.0, _NO_POOL),
    ignored("memory-pool-tokens-block-size", 256, _NO_POOL),
    ignored("memory-pool-links-block-size", 256, _NO_POOL),
)


class LatgenOptions(NamedTuple):
    """The values of `LATGEN_OPTIONS`."""

    acoustic_scale: float
    beam: float
    max_active: int
    min_active: int
    beam_delta: float
    lattice_beam: float
    allow_partial: bool
    word_symbol_table: str
    determinize_lattice: bool
    phone_determinize: bool
    word_determinize: bool
    minimize: bool
    delta: float
    max_mem: int

    @property
    def search(self) -> SearchOptions:
        limits = self.max_active, self.min_active, self.beam_delta
        return SearchOptions(self.acoustic_scale, self.beam, 0.0, *limits)

    def lattice(self, key: str, found: Decoding, model: Model) -> Lattice:
        """Put the search's lattice in the form that the options ask for."""
        lattice, beams = found.lattice, [found.lattice_beam]
        if self.determinize_lattice:
            tool = Determinizer(self.acoustic_scale, self.lattice_beam, self.delta, self.max_mem)
            if self.phone_determinize:
                lattice, reached = tool.by_phones(lattice, model.transitions)
                beams.append(reached)
            if self.word_determinize:
                lattice, reached = tool.by_words(lattice)
                lattice = tool.minimize(lattice) if self.minimize else lattice
                beams.append(reached)
        warn_if_narrowed(key, min(beams), self.lattice_beam)
        return lattice._replace(compact=self.determinize_lattice)


class _Decoded(NamedTuple):
    """What a thread found for one utterance. It has a lattice unless it is to be skipped."""

    key: str
    num_frames: int
    found: Decoding | None
    lattice: Lattice | None = None


def generate_lattices(
    model: Model, arguments: tuple[str, ...], num_threads: int = 1, **given: Any
) -> None:
    """Decode every utterance, and write its lattice and any words and alignment.

    arguments: those of `USAGES` after the model.
    given: the values of `LATGEN_OPTIONS`, and any keyword arguments of `Scorers`.
    """
    chosen = LatgenOptions(*(given.pop(name) for name in LatgenOptions._fields))
    graphs, feats, lattices, words, alignments = (*arguments, "", "")[:5]
    symbols = WordTable(chosen.word_symbol_table) if chosen.word_symbol_table else None
    tally, total, frames = Tally(), 0.0, 0

    def scorable() -> Iterator[tuple[str, Decoder, Scorer]]:
        for key, decoder, features in log.progress(utterances, "utterances"):
            if isinstance(scorer := scorers.get(key, features), Skipped):
                tally.skip(key, scorer.reason)
            else:
                yield key, decoder, scorer

    def decode(job: tuple[str, Decoder, Scorer]) -> _Decoded:
        key, decoder, scorer = job
        found = decoder.decode(scorer.in_blocks(decoder.pdfs), chosen.lattice_beam)
        if found and (found.best.complete or chosen.allow_partial):
            return _Decoded(key, len(scorer.feats), found, chosen.lattice(key, found, model))
        return _Decoded(key, len(scorer.feats), found)

    with ExitStack() as stack:
        lattice_writer = stack.enter_context(TableWriter(lattices, LATTICE))
        words_writer = optional_writer(stack, words, ALIGNMENT)
        alignment_writer = optional_writer(stack, alignments, ALIGNMENT)
        scorers = stack.enter_context(Scorers(model, **given))
        pair_up = _with_a_graph_each if is_table(graphs) else _with_one_graph
        utterances = stack.enter_context(
            closing(pair_up(model, chosen.search, graphs, feats, tally))
        )
        workers, started = stack.enter_context(Workers(num_threads)), time.perf_counter()
        for key, num_frames, found, lattice in workers.map(decode, scorable()):
            if found is None:
                tally.skip(key, NO_PATH_REASON)
                continue
            if lattice is None:
                tally.skip(key, "no path reached a final state, and --allow-partial is false")
                continue
            if not (best := found.best).complete:
                log.warning(f"No path reached a final state in {key}; its lattice is partial.")
            for writer, value in ((words_writer, best.words), (alignment_writer, best.alignment)):
                if writer:
                    writer.write(key, value)
            if symbols:
                symbols.check(best.words, graphs)
                log.emit(" ".join([key, *symbols.spell(best.words), ""]))
            lattice_writer.write(key, lattice)
            loglike = chosen.acoustic_scale * best.loglike - found.graph_cost
            log.info(
                f"Log-like per frame for utterance {key} is {per_frame(loglike, num_frames)} "
                f"over {num_frames} frames."
            )
            tally.done, total, frames = tally.done + 1, total + loglike, frames + num_frames
        tally.require_some(graphs if is_table(graphs) else feats)
    seconds = time.perf_counter() - started
    log.info(
        f"Time taken {seconds:g}s: real-time factor assuming 100 frames/sec is "
        f"{per_frame(100 * seconds, frames)}"
    )
    log.info(f"Done {tally.done} utterances, failed for {tally.other_errors}")
    verb = "=" if model.is_sgmm else "is"
    log.info(
        f"Overall log-likelihood per frame {verb} {per_frame(total, frames)} over {frames} frames."
    )


def _with_one_graph(
    model: Model, search: SearchOptions, name: str, feats: str, _: Tally
) -> Generator[tuple[str, Decoder, Floats], None, None]:
    decoder = open_decoder(name, model, search)[0]
    with closing(read_table(feats, MATRIX)) as records:
        yield from ((key, decoder, features) for key, features in records)


def _with_a_graph_each(
    model: Model, search: SearchOptions, graphs: str, feats: str, tally: Tally
) -> Generator[tuple[str, Decoder, Floats], None, None]:
    with closing(graphs_with_features(model, graphs, feats, tally)) as records:
        for key, graph, name, features in records:
            yield key, Decoder(graph, model.transitions, search, name), features
