"""Labelling speech, by recognising it or by aligning its transcript."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.decode.alignment import Beams, Trellis, why_unaligned, with_retries
from adapt_tools.decode.search import (
    MIN_ACTIVE,
    NO_PATH_REASON,
    Decoding,
    Hypothesis,
    SearchOptions,
)
from adapt_tools.folders.model import ModelFolder
from adapt_tools.folders.opening import open_lexicon
from adapt_tools.lang.spelling import Speller
from adapt_tools.models.model import Model
from adapt_tools.workflows.pauses import piece_lengths

if TYPE_CHECKING:
    from adapt_tools.lang.transcript_compiler import CompiledTranscript

NO_PATH = Hypothesis(np.zeros(0, np.int32), np.zeros(0, np.int32), 0.0, False)

Labels = tuple[Ints, float] | str  # An alignment and its log-likelihood, or why there is none.


class Search(NamedTuple):
    """Holds the decoder's settings. An `lm_weight` of 0 means the usual one for the model."""

    lm_weight: float = 0.0
    word_penalty: float = 1.0
    beam: float = 13.0
    max_active: int = 2000
    lattice_beam: float = 6.0

    def options(self, model: Model) -> SearchOptions:
        """Convert the settings to the options of a search with this model."""
        weight, most = self.lm_weight or (11.0 if model.is_sgmm else 15.0), self.max_active
        return SearchOptions(1 / weight, self.beam, self.word_penalty, most, min(MIN_ACTIVE, most))


class Recognizer:
    """Recognises speech, by default with the unadapted model.

    is_silence: marks the transition-ids of silence.
    """

    def __init__(self, folder: ModelFolder, graph: Path, is_silence: Mask, search: Search) -> None:
        model = folder.first_pass_model
        self._model = AdaptedModel(model, model.pdf_classes(()))
        self.options = search.options(model)
        self.graph = folder.open_graph(graph, self.options)
        self._is_silence = is_silence

    def search(
        self, feats: Floats, model: AdaptedModel | None, lattice_beam: float
    ) -> Decoding | None:
        """Decode features into a best path and a lattice, or return None if there is no path."""
        decoder = self.graph.decoder
        return decoder.decode(
            Scorer(model or self._model, feats).in_blocks(decoder.pdfs), lattice_beam
        )

    def decode(self, feats: Floats, model: AdaptedModel | None = None) -> Hypothesis:
        """Decode features into a best path, which is `NO_PATH` if there is none."""
        found = self.search(feats, model, 0.0)
        return found.best if found else NO_PATH

    def piece_lengths(self, feats: Floats) -> list[int]:
        """Choose where to cut an utterance that is too long to decode whole."""
        return piece_lengths(feats, lambda part: self.decode(part).alignment, self._is_silence)

    def __call__(self, key: str, feats: Floats) -> Labels:
        """Recognise an utterance of any length, and return its alignment."""
        paths = [self.decode(piece) for piece in split(feats, self.piece_lengths(feats))]
        if any(path is NO_PATH for path in paths):
            return NO_PATH_REASON
        return np.concatenate([path.alignment for path in paths]), sum(p.loglike for p in paths)


class Transcript(NamedTuple):
    """Pairs an utterance's words, as the lexicon spells them, with their graph."""

    words: list[str]
    compiled: "CompiledTranscript"


class Aligner:
    """Aligns speech with its transcript, by default under the unadapted model."""

    def __init__(self, folder: ModelFolder, lexicon: Path, beams: Beams) -> None:
        from adapt_tools.lang.transcript_compiler import TranscriptCompiler

        model = folder.first_pass_model
        self.compiler = TranscriptCompiler(open_lexicon(lexicon, folder), folder.tied_states)
        self.unadapted = AdaptedModel(model, model.pdf_classes(()))
        self._speller = Speller(self.compiler.lexicon.words)
        self._transitions, self._beams = model.transitions, beams

    def prepare(self, text: str | None) -> Transcript | str:
        """Spell and compile a transcript as it was typed, or say why it cannot be aligned."""
        if text is None:
            return "it has no transcript"
        compiled = self.compiler.compile(words := self._speller(text))
        return compiled if isinstance(compiled, str) else Transcript(words, compiled)

    def search(self, transcript: Transcript, feats: Floats, model: AdaptedModel | None) -> Labels:
        """Align features to a transcript with ever wider beams, or say why that failed."""
        graph, scorer = transcript.compiled.graph, Scorer(model or self.unadapted, feats)
        trellis = Trellis(graph, self._transitions, scorer, 0.1)
        found = with_retries(trellis.best_path, self._beams.in_turn())
        return found or why_unaligned(graph, len(feats))

    def __call__(self, text: str | None, feats: Floats) -> Labels:
        transcript = self.prepare(text)
        return transcript if isinstance(transcript, str) else self.search(transcript, feats, None)


def split(feats: Floats, lengths: Sequence[int]) -> list[Floats]:
    """Cut features into pieces of these lengths."""
    return np.split(feats, np.cumsum(lengths)[:-1])
