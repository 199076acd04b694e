"""A decoding graph with its words, and any larger language model that rescores its lattices."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, Ints
from adapt_tools.decode.search import Decoder, Decoding, SearchOptions, check_graph
from adapt_tools.errors import AdaptError, LatticeError
from adapt_tools.io.kaldi.const_fst import ConstFile, open_graph
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.kernels import native
from adapt_tools.lattices.language_models import Grammar, replace_grammar
from adapt_tools.lattices.paths import Scales
from adapt_tools.models.folders import check_same_phones
from adapt_tools.models.gmm import LazyLikelihoods
from adapt_tools.models.model import Model

# The larger model's best path is looked for this far behind the graph's, and a history is dropped
# this far behind another in the same state. A wider lattice beam widens both.
_RESCORING_BEAM, _HISTORY_BEAM = 6.0, 4.0


def open_decoder(
    name: str, model: Model, options: SearchOptions, label: str = ""
) -> tuple[Decoder, Ints]:
    """Read an HCLG.fst that fits the model, and return its decoder and the word of each arc.

    Of a large const FST, only the first arcs are read.
    label: what messages call the graph.
    """
    graph, label = open_graph(name), label or name
    seen = graph.sample if isinstance(graph, ConstFile) else graph
    check_graph(seen, label, model.transitions, model.name)
    return Decoder(graph, model.transitions, options, label), seen.arcs["olabel"]


class DecodingGraph:
    """Pairs the decoder of an HCLG.fst with the words.txt that spells its output."""

    def __init__(
        self, name: str, symbols: str, model: Model, options: SearchOptions, label: str = ""
    ) -> None:
        check_same_phones(Path(symbols).parent, model.name)
        self._name = label or name
        self.decoder, used = open_decoder(name, model, options, label)
        self.words = WordTable(symbols)
        self._used = np.unique(used[used > 0])
        self.words.check(self._used, self._name)
        self._scales = Scales(options.acoustic_scale, 1.0, options.word_penalty)
        self._grammars: tuple[Grammar, Grammar] | None = None

    def rescore_with(self, own_lm: str, larger_lm: str) -> None:
        """Replace the graph's own language model by another, in every later result."""
        from adapt_tools.lang.grammar import open_grammar

        own, larger = (open_grammar(name, self.words.numbers) for name in (own_lm, larger_lm))
        if lacking := self.words.spell(own.lacking(self._used)):
            raise AdaptError(f"{self._name} was not built from {own_lm}, which lacks {lacking[0]}.")
        if lacking := self.words.spell(larger.lacking(self._used)):
            log.warning(
                f"{larger_lm} lacks {log.counted(len(lacking), 'word')} of {self._name}, such as "
                f"{lacking[0]}. It rules out any path that has one."
            )
        self._grammars = own, larger

    def decode(
        self, loglikes: Iterable[Floats | LazyLikelihoods], lattice_beam: float
    ) -> Decoding | None:
        """Decode as `Decoder` does, and then rescore."""
        if not self._grammars:
            return self.decoder.decode(loglikes, lattice_beam)
        if (found := self.decoder.decode(loglikes, max(lattice_beam, _RESCORING_BEAM))) is None:
            return None
        try:
            beam = max(lattice_beam, _HISTORY_BEAM)
            lattice = replace_grammar(found.lattice, *self._grammars, self._scales, beam)
        except LatticeError as error:
            log.warning(f"Keeping the graph's own language model where the lattice {error}.")
            return found
        best_arcs = native.best_arcs(lattice.arcs, self._scales.costs(lattice))
        path = np.frombuffer(best_arcs, np.int32)
        return Decoding.of_path(lattice, path, found.best.complete, found.lattice_beam)
