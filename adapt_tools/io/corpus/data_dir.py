"""Kaldi's data directories."""

import copy
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.segments import Segment, read_segments
from adapt_tools.io.corpus.transcripts import warn_of_odd_spaces
from adapt_tools.io.kaldi.reader import decode, encode, read_lines
from adapt_tools.io.kaldi.scripts import read_script
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.streams.inputs import split_offset
from adapt_tools.io.streams.outputs import copy_file

# The text files of a data directory, by what their keys are.
BY_UTTERANCE: tuple[str, ...] = (
    "utt2spk",
    "text",
    "feats.scp",
    "segments",
    "vad.scp",
    "images.scp",
)
BY_UTTERANCE += ("utt2dur", "utt2num_frames", "utt2lang", "utt2uniq", "utt2warp")
BY_SPEAKER = ("cmvn.scp", "spk2gender", "spk2age", "spk2warp")
BY_RECORDING = ("wav.scp", "reco2file_and_channel", "reco2dur", "reco2num_spk")
# References are copied whole, so that speech that was left out counts as deleted.
SCORING_FILES = ("stm", "glm", "ctm", "rttm")
WHOLE_FILES = ("frame_shift", *SCORING_FILES)
KNOWN_FILES = ("spk2utt", *BY_UTTERANCE, *BY_SPEAKER, *BY_RECORDING, *WHOLE_FILES)


def group_by_speaker(utt2spk: dict[str, str]) -> dict[str, list[str]]:
    """Invert utt2spk into spk2utt, sorted as in the C locale."""
    groups: dict[str, list[str]] = {name: [] for name in sorted(set(utt2spk.values()), key=encode)}
    for key in sorted(utt2spk, key=encode):
        groups[utt2spk[key]].append(key)
    return groups


class Origin(NamedTuple):
    """Says that an utterance is the frames from `start` up to `end` of the utterance `key`."""

    key: str
    start: int
    end: int


class DataDir:
    """Reads the files of a Kaldi data directory as they are needed.

    origins: of any utterances that were cut from those that the stored features have.
    """

    origins: Mapping[str, Origin] = MappingProxyType({})

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise AdaptError(f"The data directory {path} does not exist.")
        self.path = path

    def has(self, name: str) -> bool:
        """Tell whether the directory has this file."""
        return (self.path / name).exists()

    def lines(self, name: str) -> dict[str, str]:
        """Read a file as a map from each line's key to the rest of that line."""
        values: dict[str, str] = {}
        for number, line in read_lines(str(self.path / name)):
            key, value = map(decode, (*line.split(None, 1), b"")[:2])
            if values.setdefault(key, value) != value:
                raise AdaptError.repeated_key(key, str(self.path / name), number)
        return values

    @cached_property
    def utt2spk(self) -> dict[str, str]:
        if self.has("spk2utt") and not self.has("utt2spk"):
            groups = self.lines("spk2utt").items()
            return {decode(key): name for name, keys in groups for key in encode(keys).split()}
        speakers = self.lines("utt2spk")
        for key, speaker in speakers.items():
            if len(encode(speaker).split()) != 1:
                raise AdaptError(
                    f"{self.path / 'utt2spk'} must give {key} one speaker, not '{speaker}'."
                )
        return speakers

    @cached_property
    def spk2utt(self) -> dict[str, list[str]]:
        return group_by_speaker(self.utt2spk)

    @cached_property
    def transcripts(self) -> dict[str, list[str]]:
        """The words of `text`. Only ASCII spaces separate them, as in Kaldi."""
        words = {key: [*map(decode, encode(x).split())] for key, x in self.lines("text").items()}
        warn_of_odd_spaces(words, str(self.path / "text"))
        return words

    @cached_property
    def segments(self) -> dict[str, Segment]:
        """Where each utterance is. Without a segments file, each is a whole recording."""
        if self.has("segments"):
            return read_segments(str(self.path / "segments"))
        return {key: Segment(key) for key in self.utt2spk}

    def of_speakers(self, speakers: Iterable[str]) -> "DataDir":
        """Make a view of the directory that has only these speakers' utterances."""
        part = copy.copy(self)
        part.spk2utt = {name: self.spk2utt[name] for name in speakers}
        part.utt2spk = {key: name for name, keys in part.spk2utt.items() for key in keys}
        return part

    def stem_of(self, recording: str) -> Path:
        """Make a safe relative path, without a suffix, for output files about a recording."""
        return Path(re.sub(r"[/%]|^\.", lambda sign: f"%{ord(sign[0]):02X}", recording))

    def name_of(self, speaker: str) -> str:
        """Return what the user calls a speaker: the name of a tier or a folder, or else the key."""
        return speaker

    def tier_names(self, recording: str) -> dict[str, str]:
        """Name the tier of each speaker in a recording's own TextGrid, if any, in its order."""
        return {}

    @property
    def keyed_files(self) -> dict[str, str]:
        """The files that are present, apart from spk2utt, and what their keys are."""
        roles = {"utterance": BY_UTTERANCE, "speaker": BY_SPEAKER, "recording": BY_RECORDING}
        return {n: role for role, names in roles.items() for n in names if self.has(n)}

    def find_feats(self) -> str | None:
        """Return the rspecifier of the features, or None if there are none."""
        return self._table("feats.scp", "feats.ark", "mfcc.ark")

    @property
    def feats(self) -> str:
        """The rspecifier of the features."""
        if (rspecifier := self.find_feats()) is None:
            raise AdaptError(f"{self.path} has no features: no feats.scp, feats.ark or mfcc.ark.")
        return rspecifier

    @property
    def cmvn(self) -> str | None:
        """The rspecifier of the speakers' CMVN statistics, if there are any."""
        return self._table("cmvn.scp", "cmvn.ark")

    def first_archive(self, rspecifier: str) -> Path:
        """Find the file that holds the first value of `feats` or `cmvn`."""
        kind, _, name = rspecifier.partition(":")
        if kind == "scp":
            with closing(read_script(name)) as locations:
                name = split_offset(next(locations, ("", name))[1].partition("[")[0])[0]
        return Path(name)

    def write_subset(
        self, folder: Path, utterances: Collection[str], without: Collection[str] = ()
    ) -> None:
        """Write the text files, sorted and cut down to some utterances, to a folder."""
        for name in WHOLE_FILES:
            if self.has(name) and name not in without and folder != self.path:
                copy_file(self.path / name, folder / name)
        for name, rows in self.subset(utterances, without):
            write_rows(folder / name, rows)

    def subset(
        self, utterances: Collection[str], without: Collection[str] = ()
    ) -> Iterator[tuple[str, Iterable[tuple[str, ...]]]]:
        """Yield the name and the sorted rows of each keyed file, cut down to some utterances."""
        utt2spk = {key: self.utt2spk[key] for key in sorted(utterances, key=encode)}
        spk2utt = group_by_speaker(utt2spk)
        keys = {"utterance": list(utt2spk), "speaker": list(spk2utt), "recording": list(utt2spk)}
        if self.has("segments"):
            segments = self.lines("segments")
            recordings = {segments[key].split()[0] for key in utt2spk if segments.get(key)}
            keys["recording"] = sorted(recordings, key=encode)
        for name, role in self.keyed_files.items():
            if name not in (*without, "utt2spk"):
                lines = self.lines(name)
                yield name, [(key, lines[key]) for key in keys[role] if key in lines]
        yield "utt2spk", utt2spk.items()
        yield "spk2utt", [(speaker, *own) for speaker, own in spk2utt.items()]

    def _table(self, *names: str) -> str | None:
        present = (name for name in names if self.has(name))
        return next((f"{name[-3:]}:{self.path / name}" for name in present), None)


class ListedData(DataDir):
    """Acts as a data directory whose files are in memory, each as a map from keys to lines."""

    def __init__(self, path: Path, files: dict[str, dict[str, str]]) -> None:
        self.path = path
        self._files = files

    def has(self, name: str) -> bool:
        return name in self._files

    def lines(self, name: str) -> dict[str, str]:
        return self._files[name]
