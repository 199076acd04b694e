"""What --speakers does, before any other work of the one-command programs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.audio import Recording
from adapt_tools.features.front_end import Extractors, FrontEnd
from adapt_tools.features.raw import open_raw
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.recordings import open_data, require_transcripts
from adapt_tools.io.corpus.relabelled import ByVoice, RelabelledData, by_channel, unlabelled
from adapt_tools.io.kaldi.lookup import Lookup
from adapt_tools.models.checks import check_same_dimension, flaw_in_features
from adapt_tools.speakers.turns import find_turns

METHODS = "given", "auto", "channels"
_MANY = 5  # Utterances without a speaker, for which the log suggests the option.


@dataclass(frozen=True)
class SpeakerOptions:
    """The options --speakers, --num-speakers and --channel, checked against each other."""

    method: str = "given"
    number: int = 0
    channel: int = -1

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise AdaptError(f"speakers must be one of {', '.join(METHODS)}, not {self.method!r}.")
        if not isinstance(self.number, int) or self.number < 0:
            raise AdaptError(f"num_speakers must be a count, not {self.number!r}.")
        if self.method == "channels" and (self.number or self.channel >= 0):
            raise AdaptError("--speakers=channels goes with neither --num-speakers nor --channel.")

    @property
    def by_voice(self) -> bool:
        return self.method == "auto" or self.number > 0

    @property
    def are_given(self) -> bool:
        return self.method == "given" and not self.by_voice


def open_speech(
    path: Path,
    options: SpeakerOptions,
    front_end: Callable[[DataDir], FrontEnd],
    transcribed: bool = False,
    otherwise: str = "",
) -> DataDir:
    """Open the <data> of a one-command program, and find its speakers if the options say so.

    transcribed: whether the program needs transcripts. A conversation's turns still have none.
    otherwise: what to do instead, if there are no transcripts.
    """
    data = open_data(path, transcribed, options.channel, options.are_given)
    if transcribed:
        require_transcripts(data, path, otherwise)
    if options.method == "channels":
        return _find_channels(data, transcribed)
    if options.by_voice:
        features = front_end(data)
        cepstra = Extractors(features.to_compute.cepstra) if features.to_compute else None
        with open_raw(data, cepstra) as raw:
            return find_voices(data, raw, features, options.number)
    return data


def suggest_grouping(data: DataDir) -> None:
    """Name the option, if many utterances have no speaker and it was not given."""
    if not isinstance(data, RelabelledData) and (count := len(unlabelled(data))) >= _MANY:
        log.info(
            f"{count} utterances are each a speaker of their own. If some share a voice, "
            "--speakers=auto groups them, and adaptation gains far more."
        )


def find_voices(
    data: DataDir, raw: Lookup[Floats], front_end: FrontEnd, num_speakers: int
) -> ByVoice:
    """Group the speech that has no speaker. What cannot be read is left for the program to name."""
    keys, dim = unlabelled(data), 0
    cepstra = front_end.extractors.cepstra if front_end.extractors else None

    def read(key: str) -> Floats | None:
        nonlocal dim
        if (feats := raw.get(key)) is None or flaw_in_features(feats):
            return None
        dim = dim or feats.shape[1]
        check_same_dimension(key, feats, dim)
        return feats[:, : cepstra.dim] if cepstra else feats

    energy_column = cepstra.energy_column if cepstra else 0
    turns = find_turns(log.progress(keys, "utterances"), read, num_speakers, energy_column)
    voices = [turn.voice for own in turns.values() for turn in own]
    if voices:
        log.info(
            f"Found {log.counted(len(set(voices)), 'speaker')} in "
            f"{log.counted(len(turns), 'utterance')}, with {log.counted(len(voices), 'turn')}."
        )
        if len(set(voices)) < num_speakers:
            log.warning(f"Could not tell {num_speakers} speakers apart, as --num-speakers asks.")
    elif not keys:
        log.warning(
            f"All the speech in {data.path} has a speaker, so there is nothing to group. A "
            "subfolder counts as a speaker, and so does a name in utt2spk that is not the key."
        )
    return ByVoice(data, turns, front_end.frame_shift)


def _find_channels(data: DataDir, transcribed: bool) -> DataDir:
    if not data.has("wav.scp"):
        raise AdaptError(f"--speakers=channels needs the audio, and {data.path} has no wav.scp.")
    locations, nameless = data.lines("wav.scp"), set(unlabelled(data))
    segments = {key: data.segments[key] for key in data.utt2spk if key in data.segments}
    wanted = {key: x.recording for key, x in segments.items() if x.channel < 0 or key in nameless}
    layouts: dict[str, tuple[int, float]] = {}
    for name in log.progress(sorted(set(wanted.values()) & set(locations)), "recordings"):
        # An unreadable recording is named when its features are made.
        with suppress(AdaptError), Recording.open(locations[name]) as recording:
            layouts[name] = recording.num_channels, recording.duration
    if mono := [name for name, (count, _) in layouts.items() if count == 1]:
        log.warning(
            f"These recordings have one channel, and keep their speakers: {log.some_of(mono)}. "
            "--speakers=auto tells voices apart."
        )
    calls = {key: layouts[name] for key, name in wanted.items() if layouts.get(name, (1,))[0] > 1}
    if transcribed and any(segments[key].channel < 0 for key in calls):
        log.warning(
            "Each channel is matched with the whole transcript, so the other sides' words count "
            "as unspoken, and short turns may be missed. A TextGrid tier for each side is better."
        )
    return by_channel(data, calls, transcribed)
