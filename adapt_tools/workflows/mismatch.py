"""Noticing features of another kind than those that a model was trained on, and wrong words."""

from collections.abc import Iterable, Sequence

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Doubles, Floats, Ints, Mask
from adapt_tools.models.model import Model

# The limits, in nats for each frame and dimension. With Kaldi's 40-dimensional AN4 model they are
# about -10 and +7 a frame. Its ten test speakers have these medians and first-pass error rates:
#   the right options         +0.5    7%
#   --use-energy=true         -3.7   12%  (mostly not caught)
#   --sample-frequency=8000  -14.2   80%
#   --htk-compat=true        -24.5   94%
#   --cepstral-lifter=0       +9.0   92%
_FAR_BELOW, _FAR_ABOVE = -0.23, 0.15
# The limits on the misfit. Its median is 3.0 to 5.3 for right transcripts and 7.6 to 15.6 for wrong
# ones, in the experiment that docs/force-align.md describes.
_LOWEST_LIMIT, _MAX_MISFIT = 5.0, 10.0
_MAX_RATIO, _FEWEST_TO_COMPARE = 1.7, 5
SUSPECT_REASON = "the words fit the speech badly. Is this its transcript?"
# Scoring every pdf is slow, so the misfit is that of a sample of the frames.
_STEP, _FEWEST_FRAMES, _MOST_FRAMES = 12, 30, 1000


class MismatchCheck:
    """Compares a first pass's log-likelihood with what the model gives data of its own."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._expected = expected_log_likelihoods(model)[model.transitions.pdf]

    def gap(self, paths: Iterable[tuple[Ints, float]]) -> tuple[float, int]:
        """Measure how much likelier than expected some speech is per frame, and count its frames.

        paths: each utterance's alignment, and the log-likelihood of its frames along it.
        """
        gap, frames = 0.0, 0
        for alignment, loglike in paths:
            gap += loglike - self._expected[alignment].sum()
            frames += len(alignment)
        return gap / max(frames, 1), frames

    def warning(self, paths: Iterable[tuple[Ints, float]]) -> str | None:
        """Word a warning if the speech fits far worse or far better than it should."""
        gap, frames = self.gap(paths)
        chance = max(frames, 1) ** -0.5  # A short stretch of speech strays further.
        if _FAR_BELOW - chance < gap / self._model.dim < _FAR_ABOVE + chance:
            return None
        return (
            f"the first pass's log-likelihood is {abs(gap):.1f} per frame "
            f"{'above' if gap > 0 else 'below'} what {self._model.name} gives its own data, so "
            "expect many errors. Are the feature options (--mfcc-config) those that it was "
            "trained with, and is this speech of the same bandwidth?"
        )


def misfit(model: AdaptedModel, feats: Floats, pdfs: Ints, is_silence: Mask) -> float:
    """Measure how much likelier the frames are under their best pdfs than under an alignment.

    It is in nats for each frame. Unlike the log-likelihood, it depends little on the speaker and on
    the noise. Frames that are silence either way are left out. is_silence: by pdf.
    """
    step = max(min(_STEP, len(feats) // _FEWEST_FRAMES), len(feats) // _MOST_FRAMES, 1)
    loglikes, aligned = model.log_likelihoods(feats[::step]), pdfs[::step]
    losses = loglikes.max(1) - loglikes[np.arange(len(aligned)), aligned]
    is_speech = ~(is_silence[aligned] & is_silence[loglikes.argmax(1)])
    return float(losses[is_speech].mean()) if is_speech.any() else 0.0


def misfit_limit(misfits: Sequence[float]) -> float:
    """Choose the misfit beyond which one of a speaker's transcripts is probably wrong."""
    if len(misfits) < _FEWEST_TO_COMPARE:
        return _MAX_MISFIT
    return float(np.clip(_MAX_RATIO * np.median(misfits), _LOWEST_LIMIT, _MAX_MISFIT))


def expected_log_likelihoods(model: Model) -> Doubles:
    """Compute each pdf's average log-likelihood of its own frames, if its Gaussians lie apart.

    That is the sum over its Gaussians of w (log w + log N(0; 0, covariance) - dim / 2).
    """
    if not model.is_sgmm:
        gmms = model.gmms
        peaks = np.log(gmms.precisions / (2 * np.pi)).sum(1, np.float64) / 2
        terms = gmms.weights * (np.log(gmms.weights + 1e-30) + peaks)
        return np.add.reduceat(terms, gmms.offsets[:-1]) - model.dim / 2
    sgmm, layout = model.sgmm, model.sgmm.substates
    weights = sgmm.gaussian_weights
    substates = (weights * (np.log(weights + 1e-30) + sgmm.projector.log_normalizers)).sum(1)
    # Substates overlap almost wholly, so the choice among them adds no entropy.
    terms = sgmm.mixture_weights * substates[layout.members]
    return np.add.reduceat(terms, layout.offsets[:-1]) - model.dim / 2
