"""Pairing features with their posteriors, speaker by speaker, skipping what cannot be used."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.lookup import Lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models import checks
from adapt_tools.models.contexts import frame_contexts
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally

Groups = Iterable[tuple[str, Iterable[Block]]]

_NO_CONTEXTS = (
    "a language space needs its phones in context, so one transition-id in every frame. Use "
    "ali-to-post, and no silence weight of 0"
)


class LabelledFeatures:
    """Pairs features with their posteriors, checks them, and skips what cannot be used.

    It yields groups of a key and its utterances. Each group must be read before the next.
    """

    def __init__(
        self,
        model: Model,
        posteriors: Lookup[Posteriors],
        tally: Tally,
        any_dim: bool = False,
        select: Callable[[str, Floats], Ints | Skipped] | None = None,
    ) -> None:
        """With `any_dim`, the features need only agree with one another, not with the model.

        select: gives an utterance's Gaussian selection, or the reason why it has none.
        """
        self._any_dim = any_dim
        self._first_dim = 0
        self._model = model
        self._posteriors = posteriors
        self._tally = tally
        self._select = select

    def by_speaker(self, spk2utt: Mapping[str, Sequence[str]], feats: Lookup[Floats]) -> Groups:
        """Yield a group for each speaker, in the order of spk2utt."""

        def utterances(keys: Sequence[str]) -> Iterator[Block]:
            for key in keys:
                if (frames := feats.get(key)) is None:
                    reason = feats.why_missing(key) or f"it has no features in {feats.name}"
                    self._tally.skip(key, reason)
                elif utterance := self._pair(key, frames):
                    yield utterance

        for speaker, keys in log.progress(spk2utt.items(), "speakers"):
            yield speaker, utterances(keys)

    def by_utterance(self, feats: Iterable[tuple[str, Floats]]) -> Groups:
        """Yield a group for each utterance, in the order of the features."""
        for key, frames in log.progress(feats, "utterances"):
            if utterance := self._pair(key, frames):
                yield key, [utterance]

    def _pair(self, key: str, feats: Floats) -> Block | None:
        if (post := self._posteriors.get(key)) is None:
            reason = self._posteriors.why_missing(key)
            reason = reason or f"it has no posteriors in {self._posteriors.name}"
            self._tally.skip(key, reason, without_posteriors=True)
            return None
        if flaw := checks.flaw_in_features(feats) or checks.flaw_in_posteriors(post, feats):
            self._tally.skip(key, flaw)
            return None
        self._first_dim = self._first_dim or feats.shape[1]
        if not self._any_dim:
            checks.check_dimension(f"utterance {key}", feats, self._model)
        checks.check_same_dimension(key, feats, self._first_dim)
        checks.check_posteriors(key, post, self._model, self._tally.done)
        if post.selection is not None:
            ubm, name = self._model.sgmm.ubm, self._model.name
            checks.flaw_in_selection(key, post.selection, feats, ubm, name, self._tally.done)
        elif self._select:
            if isinstance(selection := self._select(key, feats), Skipped):
                self._tally.skip(key, selection.reason)
                return None
            post = post._replace(selection=selection)
        if self._model.space:
            if post.sizes is not None or not np.array_equal(post.frames, np.arange(len(feats))):
                self._tally.skip(key, _NO_CONTEXTS)
                return None
            post = post._replace(contexts=frame_contexts(self._model.transitions, post.ids))
        self._tally.done += 1
        return Block(feats, post)
