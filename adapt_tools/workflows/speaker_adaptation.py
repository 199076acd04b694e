"""The adaptation that `transcribe` makes from one pass's hypotheses. See docs/transcribe.md."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cmllr.penalties import toward_identity
from adapt_tools.adapt.cross_validation import Fold, cross_validate
from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.map import NUM_NEIGHBOURS, TAU, UPDATE, map_estimator
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.arrays import Mask
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.folders.model import ModelFolder
from adapt_tools.lattices.consensus import POSTERIOR_SCALE
from adapt_tools.train.speaker_clusters import build_regression_tree
from adapt_tools.workers import Mapper

_SILENCE_WEIGHT = 0.01  # In CMLLR and speaker vectors. MLLR and MAP adapt silence like the rest.
_MOST_TO_MERGE = 600  # For the regression tree. The usual number would add seconds to every run.
_FEWEST_FOLDS, _FOLD_FRAMES = 5, 1000
_SGMM_CMLLR_COUNT = 500  # With less, CMLLR learns errors that a speaker vector alone would correct.
NEGLIGIBLE_COUNT = 500  # The priors would leave MLLR and MAP with too little to be worth the time.


class Method(NamedTuple):
    """The settings of adaptation. They were chosen on dev sets, and are not users' options.

    None of these gained over 0.3 points there, so they are left out: more rounds, wider beams,
    labels from lattice posteriors, cross-validating CMLLR too, and a CMLLR transform for each
    phone.

    rounds: how often to adapt and decode again.
    folds: the most that a speaker gets. With 1, every utterance is adapted on all of them.
    cmllr_prior, tree_prior, tau: the weights of the priors, in frames. 0 leaves out MLLR or MAP.
    posterior_scale: of the last pass's costs, when its words are chosen.
    """

    rounds: int = 4
    folds: int = 20
    cmllr_prior: float = 100.0
    cmllr_min_count: float = 0.0
    leaves: int = 32
    tree_prior: float = 4000.0
    tau: float = TAU
    map_update: str = UPDATE
    neighbours: int = NUM_NEIGHBOURS
    posterior_scale: float = POSTERIOR_SCALE

    def so_far(self, schedule: Sequence[int]) -> tuple[Any, ...]:
        """List the settings that have mattered after rounds with these numbers of folds."""
        shared = self.cmllr_prior, self.cmllr_min_count
        by_fold = self.leaves, self.tree_prior, self.tau, self.map_update, self.neighbours
        return *schedule, shared, by_fold if any(schedule) else None

    def num_folds(self, round_number: int, num_frames: int) -> int:
        """Choose the number of folds in a round, counting from 1. With none, it has no MLLR or MAP.

        An error that recurs in many utterances is learnt in spite of the folds, so the first half
        of the rounds leave it to CMLLR to clear those away. A fold costs as much to estimate as ten
        seconds cost to decode, so only the last round has many.
        """
        is_early = round_number <= self.rounds // 2
        if is_early or num_frames <= NEGLIGIBLE_COUNT or not (self.tree_prior or self.tau):
            return 0
        wanted = num_frames // _FOLD_FRAMES if round_number == self.rounds else 0
        return min(self.folds, max(_FEWEST_FOLDS, wanted))


class CrossValidatedAdapter:
    """Estimates a speaker's adaptation, of which the richer part is cross-validated.

    CMLLR and speaker vectors have few parameters, and all of the speaker's utterances share them.
    MLLR and MAP have enough to learn the errors in the labels, so each fold gets its own, from the
    other folds.
    """

    def __init__(
        self, folder: ModelFolder, is_silence: Mask, method: Method, mapper: Mapper
    ) -> None:
        self._is_silence, self._method, self._mapper = is_silence, method, mapper
        self.model = model = folder.model
        if method.tree_prior and not model.is_sgmm and not model.regression_tree:
            counts = folder.occupancies
            self.model = model._replace(
                regression_tree=build_regression_tree(
                    model.gmms, counts, method.leaves, _MOST_TO_MERGE
                )
            )
        self._speaker = SpeakerAdapter(self.model, (), folder.alignment_model, mapper)

        prior = toward_identity(model, method.cmllr_prior)
        min_count = max(method.cmllr_min_count, _SGMM_CMLLR_COUNT if model.is_sgmm else 0)
        cmllr = Cmllr(model, min_count=min_count, penalties=lambda _: [prior])
        self._shared: list[tuple[Estimator[Any], int]] = [(cmllr, 3)]
        if model.is_sgmm and model.sgmm.speaker_dim:
            self._shared.insert(0, (SpeakerVectors(model), 2))
        self._by_fold: list[Estimator[Any]] = []
        if method.tree_prior and not model.is_sgmm:
            self._by_fold.append(Mllr(self.model, tree_prior=method.tree_prior))
        map_settings = method.tau, method.map_update, method.neighbours if method.tau else 0
        estimator = map_estimator(self.model, *map_settings)
        self._kind = estimator.kind
        if method.tau:
            self._by_fold.append(estimator)

    def estimate_shared(
        self, utterances: Sequence[Block], start: Adaptation
    ) -> tuple[Adaptation, list[str]]:
        """Estimate CMLLR and any speaker vector, and word each fallback for the log."""
        speech = (
            Block(feats, weight_silence(post, self._is_silence, _SILENCE_WEIGHT))
            for feats, post in utterances
        )
        blocks, adaptation, fallbacks = list(in_blocks(speech)), start, []
        for estimator, num_passes in self._shared:
            # A later round starts near its result.
            passes = num_passes if start.is_empty else 1
            result = self._speaker.adapt(estimator, blocks, passes, adaptation)
            adaptation = adaptation.with_value(estimator.field, result.value.astype(np.float32))
            fallbacks += [fallback.message for fallback in result.fallbacks if fallback.singular]
        return adaptation, fallbacks

    def folds(self, utterances: Sequence[Block], shared: Adaptation, size: int) -> Iterator[Fold]:
        """Yield at most `size` folds, each with the statistics for its MLLR and MAP."""
        if self._method.folds == 1:
            stats = self.statistics(utterances, shared)
            return iter([Fold(range(len(utterances)), shared, utterances, (stats,))])
        known = [shared] * min(size, len(utterances))
        return cross_validate(self._speaker, self._kind, utterances, known)

    def estimate_for_fold(self, stats: Any, shared: Adaptation) -> Adaptation:
        """Add MLLR and MAP from these statistics to the shared adaptation."""
        adaptation = shared
        for estimator in self._by_fold if stats.count > NEGLIGIBLE_COUNT else ():
            value, _ = estimator.after(adaptation).solve(stats, estimator.neutral)
            adaptation = adaptation.with_value(estimator.field, value.astype(np.float32))
        return adaptation

    def estimate_on_all(self, utterances: Sequence[Block], shared: Adaptation) -> Adaptation:
        """Estimate the adaptation for later recordings, from all of the speaker's speech.

        Every method gets a value, if only a neutral one.
        """
        estimate = partial(self.estimate_for_fold, shared=shared)
        (adaptation,) = self._mapper(estimate, [self.statistics(utterances, shared)])
        for estimator in self._by_fold:
            if getattr(adaptation, estimator.field) is None:
                adaptation = adaptation.with_value(estimator.field, estimator.neutral)
        return adaptation

    def statistics(self, utterances: Sequence[Block], shared: Adaptation) -> Any:
        """Accumulate the statistics that MLLR and MAP are estimated from."""
        return self._speaker.accumulate(self._kind, in_blocks(utterances), shared)[0]
