"""The files that force-align and transcribe write for each recording, such as its TextGrid."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.options.formats import FORMATS
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.subtitles import format_subtitles
from adapt_tools.io.corpus.textgrids import Interval, write_tiers
from adapt_tools.io.corpus.timed_words import SpokenWord, format_csv, format_json
from adapt_tools.io.streams.manifests import Manifest


@dataclass
class _Recording:
    """What is known so far of a recording, by speaker."""

    words: dict[str, list[SpokenWord]] = field(default_factory=dict)
    problems: dict[str, list[Interval]] = field(default_factory=dict)
    end: float = 0.0


class RecordingFiles:
    """Writes a recording's files as soon as all of its utterances are in.

    formats: keys of FORMATS. tiers: those of a TextGrid, out of words, phones and problems.
    durations: the seconds in each recording, as far as they are known.
    """

    def __init__(
        self,
        folder: Path,
        data: DataDir,
        manifest: Manifest,
        formats: Collection[str],
        tiers: Collection[str],
    ) -> None:
        if {"srt", "vtt"} & set(formats):
            import pysubs2  # noqa: F401  Now, in case it is missing.
        self._folder, self._data, self._manifest = folder, data, manifest
        self._formats, self._tiers, self._segments = formats, tiers, data.segments
        keys = (key for key in data.utt2spk if key in self._segments)
        self._awaited = Counter(self._segments[key].recording for key in keys)
        self._unfinished: dict[str, _Recording] = {}
        self.durations: dict[str, float] = {}
        self.num_written = 0

    @property
    def paths(self) -> list[Path]:
        """Those of all the files that may be written."""
        return [self._path(recording, x) for recording in self._awaited for x in self._formats]

    def add(
        self, key: str, words: Iterable[SpokenWord], problems: Iterable[Interval], seconds: float
    ) -> None:
        """Take in an utterance that lasts this long, with times from its own start."""
        if not (segment := self._segments.get(key)):
            return
        speaker, offset = self._data.utt2spk[key], segment.start
        recording = self._unfinished.setdefault(segment.recording, _Recording())
        recording.words.setdefault(speaker, []).extend(x.shifted(offset) for x in words)
        recording.problems.setdefault(speaker, []).extend(x.shifted(offset) for x in problems)
        recording.end = max(recording.end, offset + seconds)
        self.skip(key)

    def skip(self, key: str) -> None:
        """Stop waiting for an utterance."""
        if segment := self._segments.get(key):
            name = segment.recording
            self._awaited[name] -= 1
            if not self._awaited[name] and name in self._unfinished:
                self._write(name, self._unfinished.pop(name))

    def warn_of_stale_files(self) -> None:
        """Name the files of an earlier run that this one has not replaced."""
        current, suffixes = set(self.paths), set(FORMATS.values())
        others = (x for x in self._folder.rglob("*") if x.suffix in suffixes and x not in current)
        if stale := list(map(str, self._manifest.own(sorted(others)))):
            log.warning(
                f"{len(stale)} files are from an earlier run, of recordings or in formats that "
                f"this one does not have, and were kept: {log.some_of(stale)}."
            )

    def _path(self, recording: str, form: str) -> Path:
        stem = self._data.stem_of(recording)
        return self._folder / stem.with_name(stem.name + FORMATS[form])

    def _write(self, name: str, recording: _Recording) -> None:
        # The input's tiers keep their order and their number, since scripts find speakers by it.
        names = self._data.tier_names(name) or {speaker: speaker for speaker in recording.words}
        spoken = {names.get(speaker, speaker): words for speaker, words in recording.words.items()}
        for form in self._formats:
            path = self._path(name, form)
            path.parent.mkdir(parents=True, exist_ok=True)
            with self._manifest.replacing(path) as draft:
                if form == "textgrid":
                    duration = self.durations.get(name, recording.end)
                    write_tiers(draft, self._tiers_of(recording, names), duration)
                elif form == "json":
                    draft.write_text(format_json(name, spoken), "utf-8")
                elif form == "csv":
                    draft.write_text(format_csv(spoken), "utf-8")
                else:
                    draft.write_text(format_subtitles(spoken, form), "utf-8")
        self.num_written += 1

    def _tiers_of(
        self, recording: _Recording, names: Mapping[str, str]
    ) -> dict[str, list[Interval]]:
        tiers: dict[str, list[Interval]] = {}
        for speaker, name in names.items():
            words, prefix = recording.words.get(speaker, []), f"{name} - " if len(names) > 1 else ""
            intervals = {
                "words": [word.interval for word in words],
                "phones": [phone for word in words for phone in word.phones],
                "problems": recording.problems.get(speaker, []),
            }
            tiers |= {prefix + tier: intervals[tier] for tier in self._tiers}
        return tiers
