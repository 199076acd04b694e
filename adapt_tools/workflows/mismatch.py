"""Noticing features of another kind than those that a model was trained on, and wrong words."""

from collections.abc import Iterable, Sequence

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Doubles, Floats, Ints, Mask
from adapt_tools.features import cmvn
from adapt_tools.folders.model import ModelFolder
from adapt_tools.models.clustering import gaussians_from
from adapt_tools.models.model import Model
from adapt_tools.models.transitions import Transitions
from adapt_tools.train.gaussian_clusters import expected_moments

# The limits on a speaker's fit, before and after CMLLR. These are the medians over speakers, for
# seven models of four corpora.
#                              before          after          word errors
#   the right options          0.29 to 0.93    0.66 to 1.04
#   --sample-frequency=8000   -0.20 to 0.25    0.28 to 0.64   45 to 98%
#   --htk-compat=true         -1.42 to -0.06   0.16 to 0.54   64 to 99%
#   --cepstral-lifter=0       -2.96 to -0.74   up to 0.77     55 to 112%
_HOPELESS_BEFORE, _POOR_BEFORE, _POOR_AFTER = 0.15, 0.4, 0.58
_ENOUGH_TO_ADAPT = 1000  # Frames.
# Nats for each dimension. Usable models have 0.38 or more, and MFA's two toy models 0.2 and 0.29.
# With so little, the fit says more about the model than about the features.
_LEAST_ADVANTAGE = 0.33
# The limits on the misfit. Its median is 3.0 to 5.3 for right transcripts and 7.6 to 15.6 for wrong
# ones, in the experiment that docs/force-align.md describes.
_LOWEST_LIMIT, _MAX_MISFIT = 5.0, 10.0
_MAX_RATIO, _FEWEST_TO_COMPARE = 1.7, 5
SUSPECT_REASON = "the words fit the speech badly. Is this its transcript?"
NOT_FOUND_REASON = "its words were not found in its speech. Is this its transcript?"
# Scoring every pdf is slow, so the misfit is that of a sample of the frames.
_STEP, _FEWEST_FRAMES, _MOST_FRAMES = 12, 30, 1000


class MismatchCheck:
    """Tells whether a model suits a speaker's features, by the model's own standard.

    On speech of its own, a model is some nats a frame likelier than a single Gaussian. The fit is
    the share of that advantage which it has on the speaker's, so it is near 1 for any sound model.
    """

    def __init__(self, folder: ModelFolder) -> None:
        self._before, self._after = (
            _advantage(model, folder.occupancies)
            for model in (folder.first_pass_model, folder.model)
        )

    def fits_badly(self, moments: Doubles, first: float, adapted: float | None = None) -> bool:
        """Judge one speaker.

        moments: the sums of [1, x, x**2] over the unadapted frames.
        first, adapted: the log-likelihood per frame, before CMLLR and after any.
        """
        count, _, variances = gaussians_from(moments)
        if min(self._before, self._after) < _LEAST_ADVANTAGE * len(variances):
            return False
        single = _gaussian_log_likelihood(variances)
        before = (first - single) / self._before
        if adapted is None or count < _ENOUGH_TO_ADAPT:
            return bool(before < _HOPELESS_BEFORE - 5 * count**-0.5)  # Short speech strays further.
        after = (adapted - single) / self._after
        return before < _HOPELESS_BEFORE or (before < _POOR_BEFORE and after < _POOR_AFTER)


class Verdicts:
    """Gathers `fits_badly` by speaker. Wrong options spoil them all, and an odd voice only one."""

    def __init__(self) -> None:
        self._poor: list[str] = []
        self._total = 0

    def add(self, speaker: str, fits_badly: bool) -> None:
        """Take in one speaker's verdict."""
        self._total += 1
        if fits_badly:
            self._poor.append(speaker)

    def warnings(self) -> list[str]:
        """Word a warning about the feature options, if two thirds of the speakers fit badly.

        Half would be too few: that many of the demo's unusual voices fit badly with right options.
        """
        if not self._poor or 3 * len(self._poor) < 2 * self._total:
            return []
        return [
            f"The model hardly fits the speech of {log.some_of(self._poor)}, so expect many "
            "errors. Are the feature options (--mfcc-config) those that it was trained with, and "
            "is this speech of the same bandwidth and language?"
        ]

    def log(self) -> None:
        """Log any warning, or else name the few speakers who fit badly."""
        if warnings := self.warnings():
            log.warning(*warnings)
        elif self._poor:
            names = log.some_of(self._poor)
            log.info(f"The model fits {names} far worse than the other speakers.")


def total_moments(utterances: Iterable[Floats]) -> Doubles:
    """Add up [1, x, x**2] over the frames of at least one utterance."""
    stats = np.sum([cmvn.accumulate(feats) for feats in utterances], axis=0)
    return np.concatenate([stats[0, -1:], stats[0, :-1], stats[1, :-1]])


def _advantage(model: Model, occupancies: Floats) -> float:
    """How much likelier a frame of a model's own is under its pdf than under a single Gaussian."""
    if model.is_sgmm:
        moments = expected_moments(model.sgmm.ubm.diagonal, np.ones(1))
    else:
        moments = expected_moments(model.gmms, occupancies)
    own = np.average(expected_log_likelihoods(model), weights=occupancies + 1e-6)
    return float(own) - _gaussian_log_likelihood(gaussians_from(moments.sum(0))[2])


def _gaussian_log_likelihood(variances: Doubles) -> float:
    return -0.5 * float((np.log(2 * np.pi * np.maximum(variances, 1e-10)) + 1).sum())


def misfit(
    model: AdaptedModel, feats: Floats, ids: Ints, transitions: Transitions, is_silence: Mask
) -> float:
    """Measure how much likelier the frames are under their best pdfs than under an alignment.

    It is in nats for each frame. Unlike the log-likelihood, it depends little on the speaker and on
    the noise. Frames that are silence either way are left out, as are those whose id is 0.
    is_silence: by pdf.
    """
    frames = np.flatnonzero(ids)
    step = max(min(_STEP, len(frames) // _FEWEST_FRAMES), len(frames) // _MOST_FRAMES, 1)
    loglikes = model.log_likelihoods(feats[frames[::step]])
    aligned = transitions.pdf[ids[frames[::step]]]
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
