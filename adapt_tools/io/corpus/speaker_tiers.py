"""Which tiers of a TextGrid are speakers, and in which channel each is heard."""

from pathlib import Path
from typing import NamedTuple

from adapt_tools.io.corpus.containers import count_channels
from adapt_tools.io.corpus.praat import Tier, read_textgrid
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.kaldi.reader import decode


class SpeakerTier(NamedTuple):
    """One speaker's utterances in a recording. A channel of -1 is not given."""

    name: str
    channel: int
    utterances: list[Interval]


def read_speaker_tiers(path: Path, recording: Path) -> tuple[list[SpeakerTier], dict[str, str]]:
    """Read the speakers of a TextGrid in their order, and why each other tier is ignored."""
    grid = read_textgrid(path)
    names = {tier.name.lower() for tier in grid.tiers}
    tiers, ignored = [], {}
    for tier in grid.tiers:
        if reason := _why_no_speaker(tier, names):
            ignored[tier.name] = reason
        else:
            tiers.append(tier)
    # As in MFA, the tiers are shared out in order: in stereo, the first half has the left channel.
    num_channels = min(count_channels(recording), len(tiers)) if len(tiers) > 1 else 1
    speakers = []
    for index, tier in enumerate(tiers):
        utterances = [
            # The words go back to bytes, whose true encoding the dictionary will show.
            Interval(
                decode(label.encode("latin-1")) if grid.is_latin1 else label, max(start, 0), end
            )
            for label, start, end in sorted(tier.intervals, key=lambda interval: interval.start)
        ]
        channel = index * num_channels // len(tiers) if num_channels > 1 else -1
        speakers.append(SpeakerTier(tier.name, channel, utterances))
    return speakers, ignored


def _why_no_speaker(tier: Tier, names: set[str]) -> str | None:
    speaker, separator, kind = tier.name.lower().rpartition(" - ")
    if not tier.has_intervals:
        return "it has points, not intervals"
    if tier.name.lower() == "notes":
        return "it holds notes"
    if kind in ("words", "phones") and f"{speaker}{separator}phones" in names:
        return "it is an earlier alignment"
    return None
