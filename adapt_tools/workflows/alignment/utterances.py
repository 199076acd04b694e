"""Aligning one utterance: with all of its transcript, or with the parts that it has."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Floats, Mask
from adapt_tools.decode.alignment import (
    ALIGNER_MIN_ACTIVE,
    Beams,
    Trellis,
    why_unaligned,
    with_retries,
)
from adapt_tools.decode.fit import Fit, Tolerance
from adapt_tools.decode.matching import Anchor, Matcher, Run
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block
from adapt_tools.models.transitions import Transitions
from adapt_tools.workflows.alignment.paths import Path, Piece, Timing

if TYPE_CHECKING:
    from adapt_tools.lang.transcript_compiler import Transcript

_ACOUSTIC_SCALE = 0.1
_SHORTEST_SPEECH = 10  # Frames in a row that must sound unlike a pause, to count as speech.
_ANCHOR_EVERY = 50  # Words.


class UtteranceAligner:
    """Aligns utterances with their transcripts. Several threads may use it at once.

    is_silence: by transition-id.
    """

    def __init__(
        self, transitions: Transitions, is_silence: Mask, optional_silence: int, beams: Beams
    ) -> None:
        self.fit = Fit(transitions, is_silence, optional_silence)
        self._transitions, self._silence, self._beams = transitions, optional_silence, beams

    def force(
        self, transcript: "Transcript", feats: Floats, model: AdaptedModel, runs: list[Run]
    ) -> Path | Skipped:
        """Force each run's words on its frames. If that fails for all of them, say why."""
        scorer = Scorer(model, feats)
        found = [force(transcript, run, scorer, self._transitions, self._beams) for run in runs]
        pieces = [piece for piece in found if isinstance(piece, Piece)]
        failures = [failure for failure in found if isinstance(failure, Skipped)]
        if failures and not pieces:
            return failures[0]
        return Path(pieces, len(feats), transcript.words)

    def match(
        self,
        transcript: "Transcript",
        feats: Floats,
        model: AdaptedModel,
        tolerance: Tolerance,
        earlier: Path | None = None,
    ) -> Path | Skipped:
        """Find the runs of words that were said, and force each on its own frames.

        earlier: a path from another pass, which saves searching all of a long transcript again.
        """
        if isinstance(chain := transcript.chain, Skipped):
            return chain
        matcher = Matcher(chain, feats, model.log_likelihoods, self.fit, tolerance)
        runs, quiet = matcher(self._anchors(earlier) if earlier else ())
        return self.force(transcript, feats, model, _with_pauses(runs, quiet))

    def posteriors(
        self, transcript: "Transcript", feats: Floats, model: AdaptedModel, run: Run
    ) -> Block | None:
        """Label a run's frames by forward-backward, or return None if that fails."""
        if isinstance(compiled := transcript.graphs(run.first_word, run.end_word), Skipped):
            return None
        scorer = Scorer(model, feats[run.start : run.end])
        trellis = Trellis(compiled.graph, self._transitions, scorer, _ACOUSTIC_SCALE)
        found = with_retries(trellis.posteriors, self._beams.in_turn())
        return Block(scorer.feats, found[0]) if found else None

    def timing(self, path: Path) -> Timing:
        """Divide a path into words and phones."""
        return path.timing(self._transitions, self._silence)

    def _anchors(self, path: Path) -> list[Anchor]:
        """Words well inside the runs. A short run may be a chance likeness."""
        starts, margin = self.timing(path).words[:, 0].tolist(), _ANCHOR_EVERY // 2
        return [
            Anchor(starts[word], word)
            for run in path.runs
            for word in range(run.first_word + margin, run.end_word - margin, _ANCHOR_EVERY)
        ]


def force(
    transcript: "Transcript", run: Run, scorer: Scorer, transitions: Transitions, beams: Beams
) -> Piece | Skipped:
    """Align a run's frames with its words, with ever wider beams, or say why that failed."""
    if isinstance(compiled := transcript.graphs(run.first_word, run.end_word), Skipped):
        return compiled
    scorer = Scorer(scorer.model, scorer.feats[run.start : run.end])
    trellis = Trellis(compiled.graph, transitions, scorer, _ACOUSTIC_SCALE)
    # With a model that does not suit the speech, the beam alone often drops the best path.
    search = partial(trellis.best_path, min_active=ALIGNER_MIN_ACTIVE)
    if found := with_retries(search, beams.in_turn()):
        return Piece(run, *found, compiled.phones)
    return Skipped(why_unaligned(compiled.graph, run.end - run.start))


def _with_pauses(runs: list[Run], quiet: Mask) -> list[Run]:
    """Widen the runs, so that only speech is left between them. Two share a pause evenly."""
    if not runs:
        return []
    edges = np.flatnonzero(np.diff(~quiet, prepend=False, append=False)).reshape(-1, 2)
    ends, starts = [], []
    bounds = [0, *(frame for run in runs for frame in (run.start, run.end)), len(quiet)]
    for left, right in zip(bounds[::2], bounds[1::2]):
        near = edges[np.searchsorted(edges[:, 1], left) : np.searchsorted(edges[:, 0], right)]
        speech = near.clip(left, right)
        speech = speech[speech[:, 1] - speech[:, 0] >= _SHORTEST_SPEECH]
        shared = 0 if left == 0 else right if right == len(quiet) else (left + right) // 2
        ends.append(int(speech[0, 0]) if len(speech) else shared)
        starts.append(int(speech[-1, 1]) if len(speech) else shared)
    return [run._replace(start=a, end=b) for run, a, b in zip(runs, starts, ends[1:])]
