"""The log-likelihoods of one utterance, in the forms that searches and lattices ask for."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats, Ints
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.gmm import DiagGmms, LazyLikelihoods

_BLOCK = 384  # Frames at a time, so that memory does not grow with the utterance.


class Scorer(NamedTuple):
    """Scores one utterance under an adapted model, as Kaldi's decodable objects do.

    selection: an SGMM's Gaussian selection, if it is given.
    """

    model: AdaptedModel
    feats: Floats
    selection: Ints | None = None

    def log_likelihoods(self, pdfs: Ints | None = None) -> Floats:
        """Compute the log-likelihoods (frames, pdfs), by default of all pdfs."""
        return self.model.log_likelihoods(self.feats, self.selection, pdfs)

    def in_blocks(self, pdfs: Ints | None) -> Iterator[Floats | LazyLikelihoods]:
        """Yield the rows of `log_likelihoods` for a search, a few seconds at a time.

        A graph that needs only some of the pdfs is most often a transcript's, in which few of
        those are ever within the beam. So they are left for the search to compute, where it can.
        """
        blocks: Iterable[Scorer] = (block for _, block in self._blocks())
        if pdfs is None or self.model.has_cmllr_classes:
            return (block.log_likelihoods(pdfs) for block in blocks)
        if isinstance(self.model.densities, DiagGmms):  # It computes nothing in advance.
            blocks = [self]
        return (self.model.lazy_likelihoods(x.feats, x.selection, pdfs) for x in blocks)

    def of_entries(self, frames: Ints, pdfs: Ints) -> Floats:
        """Compute the log-likelihood of each frame under the pdf beside it. Frames must ascend."""
        loglikes = np.empty(len(frames), np.float32)
        for start, (model, feats, selection) in self._blocks():
            part = slice(*np.searchsorted(frames, [start, start + _BLOCK]))
            weights = np.ones_like(loglikes[part])
            post = Posteriors(
                len(feats), frames[part] - start, pdfs[part], weights, None, selection
            )
            loglikes[part] = model.entry_log_likelihoods(feats, post)
        return loglikes

    def _blocks(self) -> Iterator[tuple[int, "Scorer"]]:
        for start in range(0, len(self.feats), _BLOCK):
            rows = slice(start, start + _BLOCK)
            selection = None if self.selection is None else self.selection[rows]
            yield start, Scorer(self.model, self.feats[rows], selection)
