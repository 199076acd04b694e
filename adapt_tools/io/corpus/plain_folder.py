"""A plain folder of recordings and transcripts, as the data directory that would list them."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import ListedData
from adapt_tools.io.corpus.segments import Segment
from adapt_tools.io.corpus.speaker_tiers import SpeakerTier, read_speaker_tiers
from adapt_tools.io.corpus.typed_text import read_transcript
from adapt_tools.io.streams.inputs import as_file

_AUDIO = ".wav .flac .mp3 .ogg .opus .sph .aif .aiff .au"
# These give way to a recording of the same name above, which was most likely taken from them.
_OTHER_MEDIA = (
    ".m4a .m4b .aac .wma .amr .oga .aifc .caf .w64 .rf64 "
    ".mp4 .m4v .mov .mkv .mka .webm .avi .wmv .flv .mpg .mpeg .3gp"
)
_RECORDINGS = f"{_AUDIO} {_OTHER_MEDIA}".split()
_UNREADABLE = (".raw", ".pcm", ".shn", ".wv", ".wv1", ".wv2", ".ape", ".gsm", ".ra", ".mts", ".ac3")
_TRANSCRIPTS = (".lab", ".txt", ".textgrid")  # In order of preference, as in MFA.
_NOT_IN_KEYS = re.compile(r"[\x00-\x20]+")

_Files = dict[str, Path]  # Those that share a folder and a stem, by suffix in lower case.


class PlainFolder(ListedData):
    """Lists a folder or one recording. Each subfolder is a speaker, as is each file at the top.

    textgrids: whether a TextGrid beside a recording that has no transcript gives its utterances.
    orphans: the transcripts that have no recording.
    """

    def __init__(self, path: Path, textgrids: bool) -> None:
        super().__init__(path.parent if path.is_file() else path, {"utt2spk": {}, "wav.scp": {}})
        self.segments: dict[str, Segment] = {}
        self.orphans: list[Path] = []
        self._stems: dict[str, Path] = {}  # By recording, as are the speakers of its tiers.
        self._tiers: dict[str, dict[str, str]] = {}
        self._owners: dict[str, Path] = {}  # The folder or the file of each speaker.
        self._names: dict[str, str] = {}
        self._notes: dict[str, list[str]] = {}  # What to warn of once, and where it applies.
        for stem, files in _by_stem(path).items():
            if recording := path if path.is_file() else self._choose_recording(files):
                self._add_recording(stem.relative_to(self.path), recording, files, textgrids)
        if not self._stems:
            self._warn()
            raise AdaptError(
                f"{path} is no data directory, since it has no utt2spk or wav.scp, and it holds no "
                f"recordings ({_AUDIO} .m4a .mp4 and others)."
            )
        if any(segment != Segment(key) for key, segment in self.segments.items()):
            self._files["segments"] = {key: x.as_line() for key, x in self.segments.items()}
        self._note_pooled_folders()
        self._warn()

    def stem_of(self, recording: str) -> Path:
        return self._stems[recording]

    def name_of(self, speaker: str) -> str:
        return self._names.get(speaker, speaker)

    def tier_names(self, recording: str) -> dict[str, str]:
        return self._tiers.get(recording, {})

    def _choose_recording(self, files: _Files) -> Path | None:
        found = [files[suffix] for suffix in _RECORDINGS if suffix in files]
        if len(found) > 1 and found[1].suffix.lower() in _AUDIO.split():
            raise AdaptError(f"{found[0]} and {found[1]} would both be one utterance. Rename one.")
        for other in found[1:]:
            self._note("Leaving out files that have a recording of the same name", other)
        if not found:
            texts = [files[suffix] for suffix in _TRANSCRIPTS if suffix in files]
            self.orphans += texts
            for suffix, other in files.items():
                if suffix in _UNREADABLE or (texts and other not in texts):
                    log.warning(
                        f"Leaving out {other}, whose format cannot be read. Convert it to WAV."
                    )
        return found[0] if found else None

    def _add_recording(self, stem: Path, path: Path, files: _Files, textgrids: bool) -> None:
        parts = [_as_key(part) for part in stem.parts]
        key, speaker = "-".join(parts), parts[0]
        owner = self.path / stem.parts[0] if parts[1:] else path
        if key in self._stems:
            other = self._files["wav.scp"][key]
            raise AdaptError(f"{other} and {path} would both be {key}. Rename one.")
        if self._owners.setdefault(speaker, owner) != owner:
            raise AdaptError(
                f"{self._owners[speaker]} and {owner} would both be {speaker}. Rename one."
            )
        self._files["wav.scp"][key], self._stems[key] = as_file(path), stem
        text, grid = self._transcript(files), files.get(".textgrid") if textgrids else None
        if grid and text is not None:
            self._note("Ignoring TextGrids that have a .lab or .txt beside them", grid)
        tiers = self._speaker_tiers(grid, path) if grid and text is None else []
        if not any(tier.utterances for tier in tiers):
            self._add_utterance(key, speaker, Segment(key), text)
            self._names[speaker] = stem.parts[0]
        for tier in tiers:
            self._add_tier(key, parts[0] if parts[1:] else "", tier)

    def _add_tier(self, recording: str, folder: str, tier: SpeakerTier) -> None:
        """A tier's name may be as general as "speech", so it counts only within a subfolder."""
        names = self._tiers.setdefault(recording, {})
        name, number = tier.name or "speaker", 1
        while (speaker := "-".join(filter(None, [folder, _as_key(name)]))) in names:
            number += 1
            name = f"{tier.name or 'speaker'}_{number}"
        names[speaker] = self._names[speaker] = name
        for count, (text, start, end) in enumerate(tier.utterances, 1):
            segment = Segment(recording, start, end, tier.channel)
            self._add_utterance(
                f"{speaker}-{recording}-{count:04}", speaker, segment, " ".join(text.split("\n"))
            )

    def _add_utterance(self, key: str, speaker: str, segment: Segment, text: str | None) -> None:
        if key in self.segments:
            raise AdaptError(f"Two utterances of {self.path} would both be {key}. Rename one.")
        self._files["utt2spk"][key], self.segments[key] = speaker, segment
        if text is not None:
            self._files.setdefault("text", {})[key] = text

    def _transcript(self, files: _Files) -> str | None:
        texts = {}
        for path in (files[suffix] for suffix in (".lab", ".txt") if suffix in files):
            try:
                texts[path] = read_transcript(path)
            except (AdaptError, OSError) as error:
                log.warning(f"{_worded(error)} Going on without that transcript.")
        written = {path: text for path, text in texts.items() if text} or texts
        if len(set(written.values())) > 1:
            self._note("Taking the .lab where a .txt says something else", files[".lab"])
        return next(iter(written.values()), None)

    def _speaker_tiers(self, path: Path, recording: Path) -> list[SpeakerTier]:
        try:
            tiers, ignored = read_speaker_tiers(path, recording)
        except (AdaptError, OSError) as error:
            log.warning(f"{_worded(error)} Going on without it.")
            return []
        for name, reason in ignored.items():
            self._note(f"Ignoring the tier '{name}', since {reason}", path)
        if any(tier.channel >= 0 for tier in tiers):
            layout = ", ".join(f"{tier.name} in {tier.channel}" for tier in tiers)
            log.info(f"The tiers of {path} are shared among the channels: {layout}.")
        return tiers

    def _note_pooled_folders(self) -> None:
        folders: dict[str, set[Path]] = {}
        for recording, stem in self._stems.items():
            if len(stem.parts) > 1 and recording in self.segments:
                folders.setdefault(stem.parts[0], set()).add(stem.parent)
        for name in (name for name, below in folders.items() if len(below) > 1):
            self._note(
                "Taking all that is below a subfolder for one speaker. If its own subfolders are "
                "different people, move those up",
                self.path / name,
            )

    def _note(self, what: str, path: Path) -> None:
        self._notes.setdefault(what, []).append(str(path))

    def _warn(self) -> None:
        for what, paths in self._notes.items():
            log.warning(f"{what}: {log.some_of(paths, 3)}.")


def _by_stem(path: Path) -> dict[Path, _Files]:
    """Group the files in a folder and below it, or those that go with one recording."""
    if path.is_file():
        paths = iter(sorted(x for x in path.parent.iterdir() if x.stem == path.stem))
    else:
        paths = _files_under(path)
    groups: dict[Path, _Files] = {}
    for file in paths:
        files, suffix = groups.setdefault(file.with_suffix(""), {}), file.suffix.lower()
        if files.setdefault(suffix, file) != file and suffix in (*_RECORDINGS, *_TRANSCRIPTS):
            raise AdaptError(f"{files[suffix]} and {file} would both be one utterance. Rename one.")
    return groups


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


def _as_key(name: str) -> str:
    return _NOT_IN_KEYS.sub("_", name)


def _worded(error: AdaptError | OSError) -> str:
    return (
        f"Cannot read {error.filename}: {error.strerror}."
        if isinstance(error, OSError)
        else str(error)
    )
