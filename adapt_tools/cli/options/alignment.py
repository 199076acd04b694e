"""What force-align and adapt-model share: their options, and the log of a speaker's alignment."""

from adapt_tools import log
from adapt_tools.cli.command import LIMIT, option, options
from adapt_tools.cli.options.folders import FOLDER_OPTIONS
from adapt_tools.decode.alignment import Beams
from adapt_tools.tally import Tally
from adapt_tools.workflows.force_align import AlignedSpeaker
from adapt_tools.workflows.mismatch import SUSPECT_REASON, Verdicts

ALIGNMENT_OPTIONS = options(
    FOLDER_OPTIONS,
    option("beam", Beams().beam, "Paths this far behind the best are dropped.", LIMIT),
    option("retry-beam", Beams().retry_beam, "The widest beam to try, where that fails.", LIMIT),
)


def log_speaker(name: str, speaker: AlignedSpeaker, tally: Tally, verdicts: Verdicts) -> None:
    """Log the warnings about one aligned speaker, and count the utterances done and skipped."""
    verdicts.add(name, speaker.fits_badly)
    for warning in speaker.warnings:
        log.warning(f"For speaker {name}, {warning.rstrip('.')}{'' if '?' in warning else '.'}")
    for key, utterance in speaker.utterances.items():
        if isinstance(utterance, str):
            tally.skip(key, utterance)
            continue
        tally.done += 1
        if utterance.is_suspect:
            log.warning(f"For utterance {key}, {SUSPECT_REASON}")
