"""Reading what is to be scored."""

from adapt_tools import log
from adapt_tools.decode.error_rates import Transcripts
from adapt_tools.errors import AdaptError
from adapt_tools.io.transcripts import read_transcripts


def read_references(rspecifier: str) -> Transcripts:
    references = read_transcripts(rspecifier)
    if not any(references.values()):
        raise AdaptError(f"{rspecifier} has no words, so there is no error rate.")
    return references


def read_hypotheses(rspecifier: str, references: Transcripts) -> Transcripts:
    hypotheses = read_transcripts(rspecifier)
    missing = [key for key in references if key not in hypotheses]
    if len(missing) == len(references):
        raise AdaptError(f"{rspecifier} has none of the reference's utterances.")
    if missing:
        log.warning(
            f"{rspecifier} lacks {len(missing)} utterances, such as {missing[0]}. "
            "Their words count as deleted."
        )
    return hypotheses
