"""What force-align and adapt-model log of the speakers that they align."""

from collections import Counter

from adapt_tools import log
from adapt_tools.errors import Skipped
from adapt_tools.tally import Tally
from adapt_tools.workflows.alignment.findings import DOUBTFUL
from adapt_tools.workflows.alignment.job import Finished, Result, SpeakerResult
from adapt_tools.workflows.mismatch import Verdicts


class AlignmentLog:
    """Warns of each utterance that does not fit, and counts for a summary.

    unknown: how often each word that the lexicon lacks was met.
    """

    def __init__(self) -> None:
        self.tally, self.unknown = Tally(), Counter[str]()
        self._verdicts, self._num_words, self._num_doubtful = Verdicts(), 0, 0

    def add(self, result: Result) -> None:
        """Take in one of a job's results."""
        if isinstance(result, Finished):
            self.unknown.update(result.unknown)
        elif isinstance(result, SpeakerResult):
            self._add_speaker(result)

    def _add_speaker(self, result: SpeakerResult) -> None:
        name, speaker, _ = result
        self._verdicts.add(name, speaker.fits_badly)
        for warning in speaker.warnings:
            log.warning(f"For speaker {name}, {_sentence(warning)}")
        for key, utterance in speaker.utterances.items():
            if isinstance(utterance, Skipped):
                self.tally.skip(key, utterance.reason)
            elif not utterance.findings.words:
                self.tally.skip(key, utterance.problem)
            else:
                self.tally.done += 1
                self._num_words += len(utterance.findings.words)
                self._num_doubtful += sum(x.kind == DOUBTFUL for x in utterance.findings.problems)
                if utterance.problem:
                    log.warning(f"For utterance {key}, {_sentence(utterance.problem)}")

    def finish(self, advice: str = "") -> None:
        """Log what concerns the whole corpus. advice: where the unknown words are listed."""
        from adapt_tools.lang.transcript_compiler import warn_of_unknown_words

        self._verdicts.log()
        warn_of_unknown_words(self.unknown, advice)
        if self._num_words:
            found = log.counted(self._num_words, "word")
            log.info(f"Found {found}, {self._num_doubtful} of them doubtful.")


def _sentence(clause: str) -> str:
    return clause if "?" in clause else f"{clause.rstrip('.')}."
