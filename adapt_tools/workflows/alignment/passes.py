"""Aligning one speaker's utterances again and again, as the model comes to suit the speaker."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats
from adapt_tools.decode.fit import STEP, Tolerance
from adapt_tools.decode.matching import Run
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block
from adapt_tools.workers import Mapper
from adapt_tools.workflows.alignment.paths import Path
from adapt_tools.workflows.alignment.utterances import UtteranceAligner
from adapt_tools.workflows.pauses import LONGEST

if TYPE_CHECKING:
    from adapt_tools.lang.transcript_compiler import Transcript

_MUCH = 0.02  # Of the words or of the frames.


class Passes:
    """The latest path of each utterance.

    Matching a transcript costs far more than forcing it. So a short utterance is forced whole at
    first, and a later pass forces the runs of the one before. Only `reconsider` matches them again.
    A long utterance is matched from the start, since a forced path that has lost its place may take
    minutes to find that out.

    exact: whether nothing is ever matched.
    failures: why each utterance that has no path has none.
    """

    def __init__(
        self,
        aligner: UtteranceAligner,
        speech: Mapping[str, tuple["Transcript", Floats]],
        exact: bool,
        mapper: Mapper,
    ) -> None:
        self._aligner, self.speech, self._exact, self._mapper = aligner, speech, exact, mapper
        self.paths: dict[str, Path] = {}
        self.failures: dict[str, Skipped] = {}
        self._losses: dict[str, Floats] = {}

    def align(self, model: AdaptedModel) -> None:
        """Align every utterance with a new model. Where that fails, an earlier path stands."""

        def search(key: str) -> Path | Skipped:
            transcript, feats = self.speech[key]
            if key in self.paths:
                return self._aligner.force(transcript, feats, model, self.paths[key].runs)
            if len(feats) > LONGEST and not self._exact:
                return self._aligner.match(transcript, feats, model, Tolerance())
            whole = Run(0, len(feats), 0, len(transcript.words))
            return self._aligner.force(transcript, feats, model, [whole])

        self.model, self._losses = model, {}
        self._update(search, list(self.speech))

    def reconsider(self) -> bool:
        """Match the utterances that do not fit all through, and tell whether that changed much."""
        tolerance, before = self.tolerance, self._amounts()

        def is_sound(key: str) -> bool:
            path = self.paths.get(key)
            return path is not None and not path.gaps and not tolerance.doubts(self.losses[key])

        def search(key: str) -> Path | Skipped:
            return self._aligner.match(
                *self.speech[key], self.model, tolerance, self.paths.get(key)
            )

        if not self._exact:
            self._update(search, [key for key in self.speech if not is_sound(key)])
        return not np.allclose(self._amounts(), before, rtol=_MUCH)

    @property
    def losses(self) -> dict[str, Floats]:
        """Each frame's loss in each path, under the latest model."""

        def measure(key: str) -> Floats:
            feats, score = self.speech[key][1], self.model.log_likelihoods
            return self._aligner.fit.along(self.paths[key].ids, feats, score)

        if len(self._losses) < len(self.paths):
            new = [key for key in self.paths if key not in self._losses]
            self._losses.update(zip(new, self._mapper(measure, new)))
        return self._losses

    @property
    def tolerance(self) -> Tolerance:
        """That of this speaker, judging by the paths so far."""
        is_speech, samples = self._aligner.fit.is_speech, [np.zeros(0, np.float32)]
        samples += (self.losses[key][is_speech[x.ids]][::STEP] for key, x in self.paths.items())
        paths = self.paths.values()
        wholes = sum(len(path.words) for path in paths), sum(path.num_frames for path in paths)
        coverage = max(found / (whole or 1) for found, whole in zip(self._amounts(), wholes))
        return Tolerance.of(np.concatenate(samples), coverage)

    def labelled(self, keys: Iterable[str]) -> list[Block]:
        """List the aligned speech of some utterances."""
        return [block for key in keys for block in self.paths[key].labelled(self.speech[key][1])]

    def _amounts(self) -> tuple[int, int]:
        paths = self.paths.values()
        return sum(path.num_found for path in paths), sum(path.num_aligned for path in paths)

    def _update(self, search: Callable[[str], Path | Skipped], keys: list[str]) -> None:
        for key, found in zip(keys, list(self._mapper(search, keys))):
            if isinstance(found, Skipped):
                if key not in self.paths:
                    self.failures[key] = found
            elif found.pieces or key not in self.failures:  # Else the first reason says more.
                self.paths[key] = found
                self.failures.pop(key, None)
                self._losses.pop(key, None)
