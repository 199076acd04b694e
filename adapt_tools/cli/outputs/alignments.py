"""What `force-align` writes: each recording's files, CTMs, reports, and the sound segments."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from math import isnan
from pathlib import Path
from typing import Any

from adapt_tools.cli.outputs.recordings import RecordingFiles
from adapt_tools.errors import Skipped
from adapt_tools.io.corpus import segmented
from adapt_tools.io.corpus.ctm import CtmWriter, find_positions, with_confidence
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.speaker_files import SPEAKER_FILES, format_speaker_files
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.corpus.tsv import write_tsv
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.closing import Closing, abort_all
from adapt_tools.io.streams.manifests import Manifest
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.workflows.alignment.findings import Problem
from adapt_tools.workflows.alignment.job import Finished, Result, SpeakerResult
from adapt_tools.workflows.alignment.speakers import AlignedSpeaker, AlignedUtterance

_MANIFEST = ".force-align"  # The checksums of the files that a user might edit.
_OUTPUTS = "utterances.tsv", "words.ctm", "phones.ctm", "oovs.txt", "ali.ark", "trans.ark"
_PROBLEMS, _SEGMENTED = "problems.tsv", "segmented"
_COLUMNS = "utterance speaker frames words oovs first_loglike loglike misfit problem"
_MOMENT = 0.005  # Seconds, less than any word lasts.
_PROBLEM_COLUMNS = "recording utterance start end problem word text"


class AlignmentFolder(Closing):
    """Writes the output folder. utterances.tsv comes last, so a folder that has one is complete.

    formats: those of each recording's files. problem_tier: whether a TextGrid shows the problems.
    """

    def __init__(
        self, path: Path, data: DataDir, formats: Collection[str], problem_tier: bool
    ) -> None:
        self._path, self._data, self._positions = path, data, find_positions(data)
        self._manifest = manifest = Manifest(path / _MANIFEST)
        tiers = ["words", "phones", "problems"] if problem_tier else ["words", "phones"]
        self.recordings = RecordingFiles(path, data, manifest, formats, tiers)
        listed = [path / _PROBLEMS, *(path / _SEGMENTED / name for name in segmented.FILES)]
        listed += [] if manifest.existed else [path / name for name in _OUTPUTS]
        self._speaker_files = format_speaker_files(data)
        listed += [path / name for name in self._speaker_files]
        self._earlier = manifest.claim([*listed, *self.recordings.paths], "force-align")
        self._earlier += manifest.own(path / name for name in SPEAKER_FILES)
        self._rows: list[list[Any]] = []
        self._problems: list[list[Any]] = []
        self._ctms = {kind: CtmWriter(decimals=3) for kind in ("words", "phones")}
        self._stack = ExitStack()
        self._has_started = False
        self._unknown: Counter[str] = Counter()

    def add(self, result: Result) -> None:
        """Take in one of a job's results."""
        if isinstance(result, Finished):
            self._unknown.update(result.unknown)
        elif isinstance(result, SpeakerResult):
            self._add_speaker(*result)
        elif not self._has_started:
            self._start(result.frame_shift)

    def _start(self, frame_shift: float) -> None:
        """Clear away an earlier run's results, once the first job has found the inputs sound."""
        self._has_started, self._frame_shift = True, frame_shift
        self._segmented = segmented.SegmentedData(self._data, frame_shift)
        self._manifest.create()
        for path in (*(self._path / name for name in _OUTPUTS), *self._earlier):
            path.unlink(missing_ok=True)
        self._alignments, self._transforms = (
            self._stack.enter_context(
                TableWriter(WriteSpecifier(str(self._path / name), None), kind)
            )
            for name, kind in (("ali.ark", ALIGNMENT), ("trans.ark", MATRIX))
        )

    def _add_speaker(
        self, name: str, speaker: AlignedSpeaker, durations: Mapping[str, float]
    ) -> None:
        self.recordings.durations.update(durations)
        if speaker.adaptation.cmllr is not None:
            self._transforms.write(name, speaker.adaptation.cmllr)
        for key, result in speaker.utterances.items():
            if isinstance(result, Skipped):
                self._rows.append([key, name, *"------", " ".join(result.reason.split())])
                self.recordings.skip(key)
            else:
                self._add_utterance(key, name, result)

    def _add_utterance(self, key: str, speaker: str, result: AlignedUtterance) -> None:
        found, position = result.findings, self._positions[key]
        if found.words:
            self._alignments.write(key, result.ids)
        scores = result.first_loglike, result.loglike, result.misfit
        row = [key, speaker, len(result.ids), len(found.words), len(result.unknown)]
        row += ["-" if isnan(score) else f"{score:.2f}" for score in scores]
        self._rows.append([*row, result.problem or "-"])
        for kind, start, end, word, text in found.problems:
            times = (f"{position.offset + time:.3f}" for time in (start, end))
            self._problems.append([position.file, key, *times, kind, word, text or "-"])
        self._ctms["words"].add(position, map(with_confidence, found.words))
        self._ctms["phones"].add(position, found.phones)
        self._segmented.add(key, found.segments)
        seconds = len(result.ids) * self._frame_shift
        self.recordings.add(key, found.words, _as_tier(found.problems, seconds), seconds)

    def close(self) -> None:
        self._stack.close()
        for kind, ctm in self._ctms.items():
            ctm.write(self._path / f"{kind}.ctm")
        counts = sorted(self._unknown.items(), key=lambda item: (-item[1], item[0]))
        write_tsv(self._path / "oovs.txt", counts)
        with self._manifest.replacing(self._path / _PROBLEMS) as draft:
            write_tsv(draft, [_PROBLEM_COLUMNS.split(), *self._problems])
        (self._path / _SEGMENTED).mkdir(exist_ok=True)
        for name, rows in self._segmented.subset(self._segmented.utt2spk):
            with self._manifest.replacing(self._path / _SEGMENTED / name) as draft:
                write_rows(draft, rows)
        for name, text in self._speaker_files.items():
            self._manifest.write(self._path / name, text)
        write_tsv(self._path / "utterances.tsv", [_COLUMNS.split(), *self._rows])
        self.recordings.warn_of_stale_files()

    def abort(self) -> None:
        abort_all(self._stack)


def _as_tier(problems: list[Problem], seconds: float) -> list[Interval]:
    """Intervals cannot overlap or be empty. So problems share one, or take a moment of the next."""
    labels: dict[tuple[float, float], list[str]] = {}
    for kind, start, end, _, text in problems:
        times = min(start, seconds - _MOMENT), max(end, start + _MOMENT)
        labels.setdefault(times, []).append(f"{kind}: {text}" if text else kind)
    return [Interval("; ".join(each), *times) for times, each in labels.items()]
