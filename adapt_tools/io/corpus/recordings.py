"""Speech that is not in a full data directory: a plain folder of recordings, or a wav.scp alone."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.segments import Segment
from adapt_tools.io.corpus.textgrids import Interval, read_tiers
from adapt_tools.io.kaldi.reader import decode, read_lines
from adapt_tools.io.streams.inputs import as_file

AUDIO_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".sph", ".aif", ".aiff", ".au")
_UNSUPPORTED_SUFFIXES = (".m4a", ".aac", ".mp4", ".wma", ".webm", ".amr")
_TRANSCRIPT_SUFFIXES = (".txt", ".lab")
_TEXTGRID_SUFFIXES = (".TextGrid", ".textgrid")
_NOT_IN_KEYS = re.compile(r"[\x00-\x20]+")


class ListedData(DataDir):
    """Acts as a data directory whose files are in memory, each as a map from keys to lines."""

    def __init__(self, path: Path, files: dict[str, dict[str, str]]) -> None:
        self.path = path
        self._files = files

    def has(self, name: str) -> bool:
        return name in self._files

    def lines(self, name: str) -> dict[str, str]:
        return self._files[name]


class _PlainFolder(ListedData):
    """A folder of recordings, as the data directory that would list them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, {"utt2spk": {}, "wav.scp": {}})
        self.segments: dict[str, Segment] = {}
        self.tier_names: dict[str, str] = {}  # By speaker.
        self._stems: dict[str, Path] = {}

    def add_recording(self, key: str, path: Path) -> None:
        self._files["wav.scp"][key] = as_file(path)
        self._stems[key] = path.relative_to(self.path).with_suffix("")

    def add_utterance(self, key: str, speaker: str, segment: Segment, text: str | None) -> None:
        if key in self.segments:
            raise AdaptError(f"Two utterances of {self.path} would both be {key}. Rename one.")
        self._files["utt2spk"][key], self.segments[key] = speaker, segment
        if text is not None:
            self._files.setdefault("text", {})[key] = text

    def list_segments(self) -> None:
        """Add the file `segments`, if some utterance is less than its whole recording."""
        if any(segment != Segment(key) for key, segment in self.segments.items()):
            self._files["segments"] = {
                key: f"{x.recording} {x.start} {x.end}" for key, x in self.segments.items()
            }

    def stem_of(self, recording: str) -> Path:
        return self._stems[recording]

    def display_name(self, speaker: str) -> str:
        return self.tier_names.get(speaker, speaker)


class _WithoutSpeakers(DataDir):
    """A data directory with no utt2spk, in which each utterance is a speaker of its own."""

    def lines(self, name: str) -> dict[str, str]:
        if name != "utt2spk":
            return super().lines(name)
        log.warning(
            f"{self.path} has no utt2spk, so each utterance counts as a speaker of its own. "
            "Adaptation gains far more if it knows which belong together."
        )
        listing = next(name for name in ("feats.scp", "segments", "wav.scp") if self.has(name))
        return {key: key for key in super().lines(listing)}


def open_data(path: Path, textgrids: bool = False) -> DataDir:
    """Open a Kaldi data directory, a plain folder of recordings, or a single recording.

    textgrids: whether a TextGrid beside a recording that has no transcript gives its utterances.
    """
    if path.is_file():
        return _list(path.parent, [path], textgrids)
    data = DataDir(path)
    if data.has("utt2spk") or data.has("spk2utt"):
        return data
    if data.has("wav.scp") or data.has("feats.scp"):
        return _WithoutSpeakers(path)
    if not (files := _recordings(path)):
        raise AdaptError(
            f"{path} is no data directory, since it has no utt2spk or wav.scp, and it holds no "
            f"recordings ({' '.join(AUDIO_SUFFIXES)})."
        )
    return _list(path, files, textgrids)


def open_transcribed_data(path: Path) -> DataDir:
    """Open data as `open_data` does, and raise unless it has transcripts."""
    if not (data := open_data(path, textgrids=True)).has("text"):
        raise AdaptError(
            f"{path} has no transcripts: no file text, and no .txt, .lab or .TextGrid beside a "
            "recording."
        )
    return data


def transcripts_without_recordings(folder: Path) -> list[Path]:
    """List the transcripts and TextGrids in a plain folder that have no recording beside them."""
    files = list(_files_under(folder))
    stems = {path.with_suffix("") for path in files if path.suffix.lower() in AUDIO_SUFFIXES}
    texts = (path for path in files if path.suffix in _TRANSCRIPT_SUFFIXES + _TEXTGRID_SUFFIXES)
    return [path for path in texts if path.with_suffix("") not in stems]


def _files_under(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """above: the folders on the way here, so that a link to one of them is not followed."""
    above |= {folder.resolve()}
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in above:
            yield from _files_under(path, above)


def _recordings(folder: Path) -> list[Path]:
    files = list(_files_under(folder))
    for path in files:
        if path.suffix.lower() in _UNSUPPORTED_SUFFIXES:
            log.warning(f"Leaving out {path}, whose format cannot be read. Convert it to WAV.")
    return [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]


def _list(folder: Path, files: list[Path], textgrids: bool) -> ListedData:
    """Each subfolder is a speaker, and so is each file at the top. A key ends with the stem."""
    paths: dict[str, Path] = {}
    owners: dict[str, Path] = {}
    data = _PlainFolder(folder)
    for path in files:
        relative = path.relative_to(folder)
        parts = [_as_key(part) for part in (*relative.parent.parts, path.stem)]
        key, speaker, owner = "-".join(parts), parts[0], folder / relative.parts[0]
        for name, taken, wanted in ((key, paths, path), (speaker, owners, owner)):
            if taken.setdefault(name, wanted) != wanted:
                raise AdaptError(f"{taken[name]} and {wanted} would both be {name}. Rename one.")
        data.add_recording(key, path)
        transcript = _transcript(path)
        tiers = _speaker_tiers(path) if textgrids and transcript is None else {}
        if not tiers:
            data.add_utterance(key, speaker, Segment(key), transcript)
        for tier, intervals in tiers.items():
            # A tier's name may be as general as "speech", so it counts only within a subfolder.
            name = "-".join([*parts[:-1][:1], _as_key(tier) or "speaker"])
            data.tier_names[name] = tier
            for number, (text, start, end) in enumerate(intervals, 1):
                data.add_utterance(
                    f"{name}-{key}-{number:04}", name, Segment(key, start, end), text
                )
    data.list_segments()
    return data


def _as_key(name: str) -> str:
    return _NOT_IN_KEYS.sub("_", name)


def _speaker_tiers(recording: Path) -> dict[str, list[Interval]]:
    """The tiers of a TextGrid beside a recording, less any notes or earlier alignment."""
    for path in filter(Path.is_file, map(recording.with_suffix, _TEXTGRID_SUFFIXES)):
        try:
            tiers = read_tiers(path)
        except AdaptError as error:
            log.warning(f"{error} Going on without it.")
            break
        aligned = [name.removesuffix("phones") for name in tiers if name.endswith("phones")]
        others = {"notes", *(start + kind for start in aligned for kind in ("words", "phones"))}
        return {name: tier for name, tier in tiers.items() if tier and name not in others}
    return {}


def _transcript(recording: Path) -> str | None:
    for path in map(recording.absolute().with_suffix, _TRANSCRIPT_SUFFIXES):
        if path.is_file():
            try:
                return " ".join(decode(line) for _, line in read_lines(str(path)))
            except AdaptError as error:
                log.warning(f"{error} Going on without that transcript.")
    return None
