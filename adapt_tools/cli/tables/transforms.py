"""Looking up transforms for utterances, and applying them to a table of features."""

from collections.abc import Callable, Iterable
from contextlib import closing

import numpy as np

from adapt_tools import log
from adapt_tools.adapt import transforms
from adapt_tools.arrays import Floats, is_bounded
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import Lookup, open_by_utterance
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.models.checks import flaw_in_features
from adapt_tools.tally import Tally, per_frame

FlawFinder = Callable[[Floats, int], str | None]


def missing_value(noun: str, table: str, by_speaker: bool) -> str:
    """Word the reason for skipping an utterance that a table has no value for."""
    hint = "" if by_speaker else f" ({noun}s by speaker need --utt2spk)"
    return f"it has no {noun} in {table}{hint}"


class Transformer:
    """Applies transforms to utterances, and keeps Kaldi's average log-determinant."""

    def __init__(self, table: Lookup[Floats], by_speaker: bool, find_flaw: FlawFinder) -> None:
        self.tally = Tally()
        self._table = table
        self._by_speaker = by_speaker
        self._find_flaw = find_flaw
        self._checked: tuple[Floats, int] | None = None
        self._logdet = self._total_logdet = 0.0
        self._frames = 0
        self._reduces = False

    def write(self, feats: Iterable[tuple[str, Floats]], writer: TableWriter[Floats]) -> None:
        """Transform and write each utterance, and skip those that cannot be transformed."""
        for key, frames in log.progress(feats, "utterances"):
            result = self._apply(key, frames)
            if isinstance(result, Skipped):
                self.tally.skip(key, result.reason)
                continue
            writer.write(key, result)
            self.tally.done += 1
            if np.isfinite(self._logdet):
                self._total_logdet += self._logdet * len(frames)
                self._frames += len(frames)

    def _apply(self, key: str, feats: Floats) -> Floats | Skipped:
        """The new features, or why there are none."""
        if (transform := self._table.get(key)) is None:
            return Skipped(missing_value("transform", self._table.name, self._by_speaker))
        if flaw := flaw_in_features(feats):
            return Skipped(flaw)
        dim = feats.shape[1]
        if not self._checked or self._checked[0] is not transform or self._checked[1] != dim:
            if flaw := self._find_flaw(transform, dim):
                return Skipped(f"in {self._table.name}, {flaw}")
            self._checked = transform, dim
            self._reduces = len(transform) < dim
            self._logdet = (
                np.nan if len(transform) > dim else transforms.log_determinant(transform, dim)
            )
            if self._logdet == -np.inf:
                log.warning(f"The transform for utterance {key} is singular.")
        adapted = transforms.apply(transform, feats)
        return (
            adapted
            if is_bounded(adapted)
            else Skipped("its transformed features are absurdly large")
        )

    def summarize(self) -> None:
        """Log the average log-determinant and the counts, in Kaldi's wording."""
        if self._frames:
            log.info(
                f"Overall average {'[pseudo-]' if self._reduces else ''}logdet is "
                f"{per_frame(self._total_logdet, self._frames)} over {self._frames:g} frames."
            )
        failed = "had errors" if log.program == "transform-feats" else "failed"
        log.info(
            f"Applied transform to {self.tally.done} utterances; "
            f"{self.tally.other_errors} {failed}."
        )


def transform_table(
    source: str, feats: str, output: str, utt2spk: str, find_flaw: FlawFinder
) -> None:
    """Transform a table of features. `find_flaw` says why a transform does not fit."""
    with TableWriter(output, MATRIX) as writer:
        with (
            open_by_utterance(source, MATRIX, utt2spk) as table,
            closing(read_table(feats, MATRIX)) as utterances,
        ):
            transformer = Transformer(table, bool(utt2spk), find_flaw)
            transformer.write(utterances, writer)
        transformer.tally.require_some(feats)
    transformer.summarize()
