"""Word error rates, their intervals, and whether two systems differ."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import kaldialign
import numpy as np

Transcripts = Mapping[str, list[str]]

_GAP = ""  # No word is empty.
_BOUNDARY_WORDS = 2


class Errors(NamedTuple):
    """Counts the errors in a set of hypotheses, and the words and utterances of the references."""

    insertions: int
    deletions: int
    substitutions: int
    words: int
    wrong_utterances: int
    utterances: int

    @property
    def total(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def wer(self) -> float:
        """The word error rate, in per cent."""
        return 100 * self.total / max(self.words, 1)

    @property
    def ser(self) -> float:
        return 100 * self.wrong_utterances / max(self.utterances, 1)

    @property
    def summary(self) -> str:
        """The %WER line that Kaldi's scripts parse."""
        return (
            f"%WER {self.wer:.2f} [ {self.total} / {self.words}, {self.insertions} ins, "
            f"{self.deletions} del, {self.substitutions} sub ]"
        )


class MatchedPairs(NamedTuple):
    """The result of a matched-pairs test.

    z: positive if the first system makes more errors.
    p: the two-sided probability of so large a difference by chance.
    """

    segments: int
    z: float
    p: float


def count_errors(references: Transcripts, hypotheses: Transcripts) -> Errors:
    """Count the errors. Here and below, a missing hypothesis counts as an empty one."""
    totals = np.zeros(6, int)
    for key, reference in references.items():
        edits = dict.fromkeys(("ins", "del", "sub"), 0) | {"ins": len(hypotheses.get(key, []))}
        if reference:
            edits = kaldialign.edit_distance(reference, hypotheses.get(key, []))
        counts = [edits["ins"], edits["del"], edits["sub"]]
        totals += [*counts, len(reference), any(counts), 1]
    return Errors(*totals.tolist())


def interval(references: Transcripts, hypotheses: Transcripts) -> float:
    """Estimate half the width of the WER's 95% interval, by a seeded bootstrap over utterances."""
    result = kaldialign.bootstrap_wer_ci(
        list(references.values()), [hypotheses.get(key, []) for key in references]
    )
    return 100 * result["ci95"] if math.isfinite(result["ci95"]) else 100.0


def matched_pairs(references: Transcripts, first: Transcripts, second: Transcripts) -> MatchedPairs:
    """Run NIST's matched-pairs sentence-segment word error test (Gillick and Cox)."""
    differences = [
        difference
        for key, reference in references.items()
        for difference in _segment_differences(reference, first.get(key, []), second.get(key, []))
    ]
    count = len(differences)
    spread = float(np.std(differences, ddof=1)) if count > 1 else 0
    z = float(np.mean(differences)) * math.sqrt(count) / spread if spread else 0.0
    return MatchedPairs(count, z, math.erfc(abs(z) / math.sqrt(2)))


def _segment_differences(
    reference: list[str], first: list[str], second: list[str]
) -> Iterator[int]:
    """A segment holds an error, and ends where both systems get two words in a row right."""
    ones, others = (_errors_by_place(reference, hypothesis) for hypothesis in (first, second))
    difference, run = None, 0
    for place, (one, other) in enumerate(zip(ones, others)):
        if one or other:
            difference, run = (difference or 0) + one - other, 0
        else:
            run += place % 2
        if difference is not None and run >= _BOUNDARY_WORDS:
            yield difference
            difference = None
    if difference is not None:
        yield difference


def _errors_by_place(reference: list[str], hypothesis: list[str]) -> list[int]:
    """Odd places are the words of the reference, and even ones the gaps around them."""
    errors, gap = [0] * (2 * len(reference) + 1), 0
    # Backwards, ties between alignments fall as they do in NIST's sclite.
    pairs = kaldialign.align(reference[::-1], hypothesis[::-1], _GAP, sclite_mode=True)
    for wanted, found in reversed(pairs):
        if wanted == _GAP:
            errors[gap] += 1
        else:
            errors[gap + 1] = int(wanted != found)
            gap += 2
    return errors
