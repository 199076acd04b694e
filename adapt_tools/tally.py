"""Counting what a batch did and what it skipped."""

from adapt_tools import log
from adapt_tools.errors import NothingProcessedError


class Tally:
    """Counts the items that a program did and skipped, for its summary and its exit status."""

    def __init__(self, noun: str = "utterance") -> None:
        self.done = 0
        self.without_posteriors = 0
        self.other_errors = 0
        self._noun = noun
        self._first_skip: tuple[str, str] | None = None

    def skip(self, key: str, reason: str, *, without_posteriors: bool = False) -> None:
        """Warn that an item is skipped, and count it."""
        log.warning(f"Skipping {self._noun} {_worded(key, reason)}")
        self._first_skip = self._first_skip or (key, reason)
        if without_posteriors:
            self.without_posteriors += 1
        else:
            self.other_errors += 1

    def add(self, other: "Tally") -> None:
        """Take in the counts of a job."""
        self.done += other.done
        self.without_posteriors += other.without_posteriors
        self.other_errors += other.other_errors
        self._first_skip = self._first_skip or other._first_skip

    @property
    def skipped_note(self) -> str:
        """A clause for the summary of a program with a Kaldi name, empty if nothing was skipped."""
        return f"; {self.other_errors} had errors" if self.other_errors else ""

    def log_files(self, posteriors: str = "posts") -> None:
        """Log the summary of a program that reads posteriors, in Kaldi's wording."""
        log.info(
            f"Done {self.done} files, {self.without_posteriors} with no {posteriors}, "
            f"{self.other_errors} with other errors."
        )

    def log_errors(self) -> None:
        """Log the summary of a program that counts all that it skips together, as Kaldi does."""
        skipped = self.without_posteriors + self.other_errors
        log.info(f"Done {self.done} files, {skipped} with errors.")

    def log_done(self, verb: str = "Done") -> None:
        """Log how many items were done, and how many failed."""
        log.info(f"{verb} {self.done} {self._noun}s; {self.other_errors} failed.")

    def require_some(self, source: str) -> None:
        """Raise if nothing was done. Call it before closing the output, so that none is left."""
        if self.done:
            return
        if self._first_skip:
            raise all_skipped(*self._first_skip, self._noun)
        raise NothingProcessedError(f"Nothing was processed: {source} is empty.")


def all_skipped(key: str, reason: str, noun: str = "utterance") -> NothingProcessedError:
    """Make the error for a batch of which nothing is left, from the first item that was skipped."""
    return NothingProcessedError(
        f"Nothing was processed: every {noun} was skipped, starting with {_worded(key, reason)}"
    )


def _worded(key: str, reason: str) -> str:
    return f"{key}: {reason}{'' if reason.endswith('?') else '.'}"


def per_frame(total: float, count: float) -> str:
    """Format an average over frames for the log."""
    return f"{total / count if count else 0:g}"
