"""The last pass of `transcribe`, which chooses its words from lattices and finds their times."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats
from adapt_tools.decode.search import Hypothesis
from adapt_tools.io.corpus.ctm import TimedWord
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.lattices.consensus import consensus
from adapt_tools.lattices.determinize import Determinizer
from adapt_tools.lattices.paths import Scales, concatenate
from adapt_tools.lattices.word_times import WordAligner
from adapt_tools.workflows.labelling import NO_PATH, Recognizer


class PieceResult(NamedTuple):
    """What a pass found in a piece of an utterance. Only the last pass has `words`."""

    best: Hypothesis
    words: Sequence[TimedWord] = ()
    lattice: Lattice | None = None

    def to_json(self) -> list[Any]:
        """Convert the result to lists, for a checkpoint."""
        words, alignment, loglike, complete = self.best
        arrays = (self.lattice.arcs, self.lattice.ids) if self.lattice else ()
        lattice = [b64encode(array.tobytes()).decode() for array in arrays]
        return [words.tolist(), alignment.tolist(), loglike, complete, self.words, lattice]

    @classmethod
    def from_json(cls, saved: list[Any]) -> "PieceResult":
        """Restore a result from the lists that `to_json` made."""
        words, alignment, loglike, complete, timed, texts = saved
        best = Hypothesis(
            np.array(words, np.int32), np.array(alignment, np.int32), loglike, complete
        )
        lattice = None
        if texts:
            arcs, ids = (bytearray(b64decode(text)) for text in texts)
            lattice = Lattice.from_sorted(arcs, np.frombuffer(ids, np.int32))
        return cls(best, [TimedWord(*word) for word in timed], lattice)


class LastPass(NamedTuple):
    """Recognises a piece, and takes the words with the fewest expected errors.

    aligner: without one, the words' times mean nothing. posterior_scale: as in `Method`.
    """

    recognizer: Recognizer
    aligner: WordAligner | None
    lattice_beam: float
    posterior_scale: float
    keep_lattices: bool

    def __call__(self, feats: Floats, model: AdaptedModel | None) -> PieceResult:
        if (found := self.recognizer.search(feats, model, self.lattice_beam)) is None:
            return PieceResult(NO_PATH)
        scale, penalty = (
            self.recognizer.options.acoustic_scale,
            self.recognizer.options.word_penalty,
        )
        determinizer = Determinizer(scale, self.lattice_beam, word_penalty=penalty)
        lattice, _ = determinizer.by_words(found.lattice)
        scales = Scales(scale, 1.0, penalty).times(self.posterior_scale)
        chosen = consensus(lattice, scales, True, self.aligner)
        words = chosen.timed(self.recognizer.graph.words)
        return PieceResult(found.best, words, lattice if self.keep_lattices else None)


def join(
    pieces: Sequence[PieceResult], lengths: Sequence[int]
) -> tuple[list[TimedWord], Lattice | None]:
    """Join the pieces' words, and their lattices if all have one. `lengths` are in frames."""
    words = [
        word._replace(start=word.start + offset, end=word.end + offset)
        for piece, offset in zip(pieces, np.cumsum([0, *lengths]).tolist())
        for word in piece.words
    ]
    lattices = [piece.lattice for piece in pieces if piece.lattice]
    return words, concatenate(lattices) if len(lattices) == len(pieces) else None
