"""Speech that is not in a full data directory: a plain folder of recordings, or a wav.scp alone."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.inputs import as_file
from adapt_tools.io.reader import decode, read_lines

AUDIO_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".sph", ".aif", ".aiff", ".au")
_UNSUPPORTED_SUFFIXES = (".m4a", ".aac", ".mp4", ".wma", ".webm", ".amr")
_TRANSCRIPT_SUFFIXES = (".txt", ".lab")
_NOT_IN_KEYS = re.compile(r"[\x00-\x20]+")


class ListedData(DataDir):
    """A data directory whose files are held in memory: for each name, its lines by key."""

    def __init__(self, path: Path, files: dict[str, dict[str, str]]) -> None:
        self.path = path
        self._files = files

    def has(self, name: str) -> bool:
        return name in self._files

    def lines(self, name: str) -> dict[str, str]:
        return self._files[name]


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


def open_data(path: Path) -> DataDir:
    """A Kaldi data directory, a plain folder of recordings, or a single recording."""
    if path.is_file():
        return _list(path.parent, [path])
    data = DataDir(path)
    if data.has("utt2spk") or data.has("spk2utt"):
        return data
    if data.has("wav.scp") or data.has("feats.scp"):
        return _WithoutSpeakers(path)
    if not (files := list(_audio_files(path))):
        raise AdaptError(
            f"{path} is no data directory, since it has no utt2spk or wav.scp, and it holds no "
            f"recordings ({' '.join(AUDIO_SUFFIXES)})."
        )
    return _list(path, files)


def _audio_files(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """above: the folders on the way here, so that a link to one of them is not followed."""
    above |= {folder.resolve()}
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            yield from () if path.resolve() in above else _audio_files(path, above)
        elif path.suffix.lower() in AUDIO_SUFFIXES:
            yield path
        elif path.suffix.lower() in _UNSUPPORTED_SUFFIXES:
            log.warning(f"Leaving out {path}, whose format cannot be read. Convert it to WAV.")


def _list(folder: Path, files: list[Path]) -> ListedData:
    """Each subfolder is a speaker, and so is each file at the top. A key ends with the stem."""
    paths: dict[str, Path] = {}
    owners: dict[str, Path] = {}
    utt2spk, text = {}, {}
    for path in files:
        relative = path.relative_to(folder)
        parts = [_NOT_IN_KEYS.sub("_", part) for part in (*relative.parent.parts, path.stem)]
        key, speaker, owner = "-".join(parts), parts[0], folder / relative.parts[0]
        for name, taken, wanted in ((key, paths, path), (speaker, owners, owner)):
            if taken.setdefault(name, wanted) != wanted:
                raise AdaptError(f"{taken[name]} and {wanted} would both be {name}. Rename one.")
        utt2spk[key] = speaker
        if (transcript := _transcript(path)) is not None:
            text[key] = transcript
    listed = {"utt2spk": utt2spk, "wav.scp": {k: as_file(p) for k, p in paths.items()}}
    return ListedData(folder, listed | ({"text": text} if text else {}))


def _transcript(recording: Path) -> str | None:
    for path in map(recording.absolute().with_suffix, _TRANSCRIPT_SUFFIXES):
        if path.is_file():
            try:
                return " ".join(decode(line) for _, line in read_lines(str(path)))
            except AdaptError as error:
                log.warning(f"{error} Going on without that transcript.")
    return None
