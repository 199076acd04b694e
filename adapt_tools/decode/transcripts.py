"""Reading what is to be scored."""

from adapt_tools import log
from adapt_tools.decode.error_rates import Transcripts
from adapt_tools.decode.glm import Glm
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.transcripts import read_transcripts


class References:
    """The true words of a set. With a GLM file, scoring follows NIST's rules."""

    def __init__(self, rspecifier: str, glm: str = "") -> None:
        self._glm = Glm(glm) if glm else None
        words = read_transcripts(rspecifier)
        self.words = self._glm.references(words) if self._glm else words
        if not any(self.words.values()):
            raise AdaptError(f"{rspecifier} has no words, so there is no error rate.")

    def comparable(self, hypotheses: Transcripts) -> Transcripts:
        """Put hypotheses in the form that is to be compared with `words`."""
        return self._glm.hypotheses(hypotheses, self.words) if self._glm else hypotheses

    def read_hypotheses(self, rspecifier: str) -> Transcripts:
        """Read a table of hypotheses for comparison, and warn of utterances that it lacks."""
        hypotheses = read_transcripts(rspecifier)
        missing = [key for key in self.words if key not in hypotheses]
        if len(missing) == len(self.words):
            raise AdaptError(f"{rspecifier} has none of the reference's utterances.")
        if missing:
            log.warning(
                f"{rspecifier} lacks {len(missing)} utterances, such as {missing[0]}. "
                "Their words count as deleted."
            )
        return self.comparable(hypotheses)
