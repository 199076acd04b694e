"""Labelling speech, by recognising it or by aligning its transcript."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Floats, Ints, Mask
from adapt_tools.decode.alignment import Beams
from adapt_tools.decode.matching import Run
from adapt_tools.decode.search import (
    MIN_ACTIVE,
    NO_PATH_REASON,
    Decoding,
    Hypothesis,
    SearchOptions,
)
from adapt_tools.errors import Skipped
from adapt_tools.folders.dictionaries import dictionaries_by_speaker
from adapt_tools.folders.model import ModelFolder, graph_file, rescoring_models
from adapt_tools.folders.opening import open_lexicon
from adapt_tools.io.streams.digests import digest, fingerprint
from adapt_tools.lang.dictionary import Entry
from adapt_tools.lang.spelling import Speller
from adapt_tools.lang.unknown_words import require_known
from adapt_tools.models.model import Model
from adapt_tools.workflows.alignment.utterances import force
from adapt_tools.workflows.pauses import piece_lengths

if TYPE_CHECKING:
    from adapt_tools.lang.transcript_compiler import Transcript

NO_PATH = Hypothesis(np.zeros(0, np.int32), np.zeros(0, np.int32), 0.0, False)

_TEXTS_TO_CHECK, _MOST_UNKNOWN = 1000, 0.8

Labels = tuple[Ints, float] | Skipped  # An alignment and its log-likelihood, or why there is none.


class DecoderSettings(NamedTuple):
    """The decoder's settings. An `lm_weight` of 0 means the usual one for the model.

    rescore_lm: a language model that replaces the graph's, which is `graph_lm`. By default, both
        are those that the graph folder has.
    """

    lm_weight: float = 0.0
    word_penalty: float = 1.0
    beam: float = 13.0
    max_active: int = 2000
    lattice_beam: float = 6.0
    rescore_lm: str = ""
    graph_lm: str = ""

    def options(self, model: Model) -> SearchOptions:
        """Convert the settings to the options of a search with this model."""
        weight, most = self.lm_weight or (10.0 if model.is_sgmm else 14.0), self.max_active
        return SearchOptions(1 / weight, self.beam, self.word_penalty, most, min(MIN_ACTIVE, most))


class Recognizer:
    """Recognises speech, by default with the unadapted model.

    is_silence: marks the transition-ids of silence.
    identity: a hash of the graph and its language models.
    """

    def __init__(
        self, folder: ModelFolder, graph: Path, is_silence: Mask, search: DecoderSettings
    ) -> None:
        model = folder.first_pass_model
        self._model = AdaptedModel(model, model.pdf_classes(()))
        self.options = search.options(model)
        self.graph = folder.open_graph(graph, self.options)
        if models := rescoring_models(graph, search.graph_lm, search.rescore_lm):
            self.graph.rescore_with(*models)
        self.identity = digest(map(fingerprint, [str(graph_file(graph)), *models]))
        self._is_silence = is_silence

    def search(
        self, feats: Floats, model: AdaptedModel | None, lattice_beam: float
    ) -> Decoding | None:
        """Decode features into a best path and a lattice, or return None if there is no path."""
        scorer = Scorer(model or self._model, feats)
        return self.graph.decode(scorer.in_blocks(self.graph.decoder.pdfs), lattice_beam)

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
            return Skipped(NO_PATH_REASON)
        return np.concatenate([path.alignment for path in paths]), sum(p.loglike for p in paths)


class Aligner:
    """Aligns speech with its transcript, by default under the unadapted model.

    lexicon: its path, or that of a list with one for each speaker. Any of them has the phones.
    guessed: more pronunciations. language: that of the transcripts' numbers.
    """

    def __init__(
        self,
        folder: ModelFolder,
        lexicon: Path,
        beams: Beams,
        guessed: Sequence[Entry] = (),
        language: str = "",
    ) -> None:
        from adapt_tools.lang.transcript_compiler import TranscriptCompiler

        model, tied = folder.first_pass_model, folder.tied_states
        self._paths = dictionaries_by_speaker(lexicon) or {"default": lexicon}
        self._compilers = {
            path: TranscriptCompiler(open_lexicon(path, folder, guessed), tied)
            for path in dict.fromkeys(self._paths.values())
        }
        self._spellers = {
            path: Speller(x.lexicon.words, language) for path, x in self._compilers.items()
        }
        self._language = language
        self.lexicon = next(iter(self._compilers.values())).lexicon
        self.unadapted = AdaptedModel(model, model.pdf_classes(()))
        self._name, self._transitions, self._beams = lexicon, model.transitions, beams

    @property
    def unknown(self) -> Counter[str]:
        """How often each word that its lexicon lacks has been met so far."""
        return sum((compiler.unknown for compiler in self._compilers.values()), Counter())

    def check_words(self, texts: Collection[str]) -> None:
        """Raise if nearly every word in a sample of a corpus's transcripts is unknown."""
        vocabulary: Collection[str] = self.lexicon.words
        speller, *others = self._spellers.values()
        if others:
            vocabulary = {word for x in self._compilers.values() for word in x.lexicon.words}
            speller = Speller(vocabulary, self._language)
        sample = islice(texts, 0, None, len(texts) // _TEXTS_TO_CHECK + 1)
        counts = Counter(word for text in sample for word in speller(text))
        require_known(counts, vocabulary, str(self._name), _MOST_UNKNOWN)

    def prepare(self, text: str | None, speaker: str = "") -> "Transcript | Skipped":
        """Spell a transcript as it was typed, or say why it cannot be aligned."""
        if text is None:
            return Skipped("it has no transcript")
        if (path := self._paths.get(speaker, self._paths.get("default"))) is None:
            return Skipped(f"{self._name} gives its speaker no dictionary, and has no default")
        return self._compilers[path].look_up(self._spellers[path].words(text))

    def __call__(self, text: str | None, speaker: str, feats: Floats) -> Labels:
        """Force a transcript on features, or say why that fails."""
        if isinstance(transcript := self.prepare(text, speaker), Skipped):
            return transcript
        run, scorer = Run(0, len(feats), 0, len(transcript.words)), Scorer(self.unadapted, feats)
        piece = force(transcript, run, scorer, self._transitions, self._beams)
        return piece if isinstance(piece, Skipped) else (piece.ids, piece.loglike)


def split(feats: Floats, lengths: Sequence[int]) -> list[Floats]:
    """Cut features into pieces of these lengths."""
    return np.split(feats, np.cumsum(lengths)[:-1])
