"""Beam search for the best path through a decoding graph."""

from dataclasses import dataclass
from typing import NamedTuple

import kaldi_decoder
import kaldifst
import numpy as np

from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.openfst import to_openfst
from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst
from adapt_tools.models.transitions import Transitions


@dataclass(frozen=True)
class SearchOptions:
    acoustic_scale: float
    word_penalty: float
    beam: float
    max_active: int
    min_active: int = 200


class Hypothesis(NamedTuple):
    """If not `complete`, the path stops short of the end of a sentence."""

    words: Ints
    alignment: Ints
    loglike: float
    complete: bool


class Decoder:
    def __init__(self, graph: Fst, transitions: Transitions, options: SearchOptions) -> None:
        self._arcs, self._pdfs = graph.arcs, transitions.pdf
        self._scale = np.float32(options.acoustic_scale)
        ids, words = graph.arcs["ilabel"], graph.arcs["olabel"]
        # The library takes an input label for a column, from 1. With pdfs there the matrix stays
        # narrow, and the arc's number as output label gives back both transition-id and word.
        relabelled = graph.with_arcs(
            ilabel=np.where(ids > 0, transitions.pdf[ids] + 1, 0),
            olabel=np.arange(len(ids)) + 1,
            cost=graph.arcs["cost"] + options.word_penalty * (words > 0),
        )
        self._graph = kaldifst.StdConstFst(to_openfst(relabelled))
        limits = kaldi_decoder.FasterDecoderOptions(
            beam=options.beam,
            max_active=options.max_active,
            min_active=min(options.min_active, options.max_active - 1),
        )
        self._decoder = kaldi_decoder.FasterDecoder(self._graph, limits)

    def decode(self, loglikes: Floats) -> Hypothesis | None:
        """loglikes: (frames, pdfs). None if no path lasts that long."""
        self._decoder.decode(kaldi_decoder.DecodableCtc(loglikes * self._scale))
        found, path = self._decoder.get_best_path()
        if not found:
            return None
        arcs = self._arcs[np.array(kaldifst.get_linear_symbol_sequence(path)[2], np.intp) - 1]
        ids, words = (arcs[name][arcs[name] > 0] for name in ("ilabel", "olabel"))
        loglike = loglikes[np.arange(len(ids)), self._pdfs[ids]].sum(dtype=np.float64)
        return Hypothesis(words, ids, float(loglike), self._decoder.reached_final())


def check_graph(graph: Fst, name: str, transitions: Transitions, model_name: str) -> None:
    """Another model's graph gives itself away by the transition-ids on its self-loops."""
    ids = graph.arcs["ilabel"]
    if not ids.any():
        raise AdaptError(f"{name} is empty.")
    loops = ids[(graph.sources == graph.arcs["target"]) & (ids > 0)]
    if ids.max() > transitions.num_ids or transitions.is_self_loop[loops].sum() < len(loops) * 0.9:
        raise AdaptError(
            f"{name} was not built for {model_name}: its transition-ids are another model's. "
            "Build the graph again with this model and its tree."
        )
    sources, targets = graph.sources[ids == 0], graph.arcs["target"][ids == 0]
    while len(sources):  # Peel off the epsilon arcs that lead to no other.
        if (onward := np.isin(targets, sources)).all():
            raise AdaptError(f"{name} has a cycle of epsilon arcs, which search cannot follow.")
        sources, targets = sources[onward], targets[onward]
