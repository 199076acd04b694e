"""Speech that is not in a full data directory: a plain folder of recordings, or a wav.scp alone."""

from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.plain_folder import PlainFolder


class _WithoutSpeakers(DataDir):
    """A data directory with no utt2spk, in which each utterance is a speaker of its own."""

    def lines(self, name: str) -> dict[str, str]:
        if name != "utt2spk":
            return super().lines(name)
        listing = next(name for name in ("feats.scp", "segments", "wav.scp") if self.has(name))
        return {key: key for key in super().lines(listing)}


def open_data(
    path: Path, textgrids: bool = False, channel: int = -1, expect_speakers: bool = True
) -> DataDir:
    """Open a Kaldi data directory, a plain folder of recordings, or a single recording.

    textgrids: whether a TextGrid beside a recording that has no transcript gives its utterances.
    channel: unless it is -1, that of every utterance.
    """
    data = DataDir(path) if not path.is_file() else None
    if data is None or not any(map(data.has, ("utt2spk", "spk2utt", "wav.scp", "feats.scp"))):
        data = PlainFolder(path, textgrids)
    elif not (data.has("utt2spk") or data.has("spk2utt")):
        data = _WithoutSpeakers(path)
        if expect_speakers:
            log.warning(
                f"{path} has no utt2spk, so each utterance counts as a speaker of its own. "
                "Adaptation gains far more if it knows which belong together."
            )
    if channel >= 0:
        if not data.has("wav.scp") or data.find_feats():
            log.warning(f"--channel has no effect on the stored features of {path}.")
        data.segments = {key: x._replace(channel=channel) for key, x in data.segments.items()}
    return data


def open_transcribed_data(path: Path, channel: int = -1) -> DataDir:
    """Open data as `open_data` does, and raise unless it has transcripts."""
    data = open_data(path, True, channel)
    require_transcripts(data, path)
    return data


def require_transcripts(data: DataDir, path: Path, otherwise: str = "") -> None:
    """Raise unless the data at `path` has any. otherwise: a sentence on what to do instead."""
    if not data.has("text"):
        raise AdaptError(
            f"{path} has no transcripts: no file text, and beside its recordings no .txt, no .lab "
            f"and no .TextGrid with a speaker's tier. {otherwise}".strip()
        )
