"""What `transcribe` writes and logs: transcripts, each speaker's adaptation, and a summary."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.kinds import KINDS
from adapt_tools.cli.outputs.job_files import PATTERNS, job_files
from adapt_tools.cli.outputs.recordings import RecordingFiles
from adapt_tools.cli.outputs.references import References
from adapt_tools.decode.error_rates import count_errors
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.ctm import (
    CtmWriter,
    RecordingPosition,
    TimedWord,
    find_positions,
    in_seconds,
    with_confidence,
)
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.readable import ReadableTranscript
from adapt_tools.io.corpus.speaker_files import RTTM, format_speaker_files
from adapt_tools.io.corpus.tsv import write_tsv
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.closing import Closing, abort_all
from adapt_tools.io.streams.manifests import Manifest
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.io.streams.stale import set_aside
from adapt_tools.workflows.checkpoints import Checkpoints
from adapt_tools.workflows.mismatch import Verdicts
from adapt_tools.workflows.transcribe import Transcription
from adapt_tools.workflows.transcribe_job import Ready

_MARK = ".transcribe"  # Shows that the files beside it are ours to replace.
CHECKPOINTS = "checkpoints"
_OUTPUTS = (
    "text",
    "ctm",
    "wer",
    "num_jobs",
    "utt2spk",
    "speakers.tsv",
    "regression.tree",
    *(f"{x}.ark" for x in Adaptation._fields),
)
_READABLE = "transcript.txt"
_COLUMNS = "speaker utterances skipped frames words changed first_loglike last_loglike"


class TranscriptFolder(Closing):
    """Writes the output folder. `text` comes last, so a folder that has one is complete.

    parts: the speech of each job, if the jobs are to have lattices and transforms of their own.
    formats: those of any files for each recording.
    """

    def __init__(
        self, path: Path, data: DataDir, parts: Sequence[DataDir], formats: Collection[str] = ()
    ) -> None:
        self._manifest = Manifest(path / _MARK)
        if not self._manifest.existed:
            for name in (*_OUTPUTS, "wav.scp", "feats.scp"):
                if (path / name).exists():
                    raise AdaptError(
                        f"{path} has a {name} that transcribe did not write. Name a new folder "
                        "for the output."
                    )
        self._earlier = [file for pattern in PATTERNS for file in sorted(path.glob(pattern))]
        for file in self._earlier:
            # The first version of this folder had lat.1.gz, and no checksums.
            is_old = self._manifest.existed and self._manifest.is_empty and file.name == "lat.1.gz"
            if not (is_old or self._manifest.lists(file)):
                raise AdaptError(
                    f"{path} holds the lattices of another decoder, or its transforms: "
                    f"{file.name}. Name a new folder for the output."
                )
        self._recordings = None
        if formats:
            self._recordings = RecordingFiles(path, data, self._manifest, formats, ["words"])
            self._earlier += self._manifest.claim(self._recordings.paths, "transcribe")
        self._speaker_files = format_speaker_files(data)
        self._readable = ReadableTranscript() if self._speaker_files else None
        extras = [path / name for name in ("segments", RTTM, _READABLE)]
        if self._speaker_files:
            self._manifest.claim(extras, "transcribe")
        self._earlier += self._manifest.own(extras)
        text = path / "text"
        self._is_unchecked = self._manifest.is_empty  # As the folder's first version is.
        if text.exists() and not (self._is_unchecked or self._manifest.lists(text)):
            raise AdaptError(
                f"{text} has been edited since transcribe wrote it. Move it, or name a new folder "
                "for the output."
            )
        self._parts, self._has_started = parts, False
        self._path, self._data = path, data
        self.checkpoints = Checkpoints(path / CHECKPOINTS)
        self._references = References(data)
        self._positions = _read_positions(data)
        self._verdicts = Verdicts()
        self._ctm = CtmWriter(decimals=2)
        self._frame_shift: float | None = None
        self._add_to_job: dict[str, Callable[[Transcription], None]] = {}  # By speaker.
        self._passes: list[dict[str, list[str]]] = []
        self._rows: list[list[Any]] = []
        self._writers: dict[str, TableWriter[Any]] = {}
        self._stack = ExitStack()

    def start(self, ready: Ready) -> None:
        """Clear away an earlier run's results, once the first job has found the inputs sound."""
        if self._has_started:
            return
        self._has_started, self._frame_shift = True, ready.frame_shift
        if self._recordings and not ready.frame_shift:
            raise AdaptError("--formats needs word times. Leave it out, and run force-align after.")
        self._manifest.create()
        if self._is_unchecked:
            set_aside(self._path, ["text"], "nothing shows whether it was edited")
        (self._path / CHECKPOINTS).mkdir(exist_ok=True)
        earlier = [*self._earlier, *self._path.glob("text.pass[0-9]*")]
        for path in (*(self._path / name for name in _OUTPUTS), *earlier):
            path.unlink(missing_ok=True)
        if ready.tree:
            ready.tree.to_file(str(self._path / "regression.tree"))
        for job, part in enumerate(self._parts, 1):
            add = self._stack.enter_context(job_files(self._path, job, self._manifest))
            self._add_to_job |= dict.fromkeys(part.spk2utt, add)
        self._references.warn_of_spelling(ready.vocabulary)

    def add(self, speaker: str, result: Transcription | None) -> None:
        """Take in one speaker's results, and log a summary of them."""
        keys = self._data.spk2utt[speaker]
        if result is None:
            log.warning(f"Speaker {speaker} has no usable utterance.")
            self._rows.append([speaker, 0, len(keys), 0, 0])
            self._add_times(keys, {})
            return
        self._verdicts.add(speaker, result.fits_badly)
        for warning in result.warnings:
            log.warning(warning)
        for field, value in result.adaptation._asdict().items():
            if value is not None:
                self._writer(field).write(speaker, value)
        self._add_times(keys, result.timed)
        if self._parts:
            self._add_to_job[speaker](result)
        self._passes = self._passes or [{} for _ in result.passes]
        for everyone, one in zip(self._passes, result.passes):
            everyone.update(one.words)

        first, last = result.passes[0], result.passes[-1]
        changes = count_errors(last.words, first.words)
        counts = len(last.words), len(keys) - len(last.words), result.num_frames
        row = [speaker, *counts, changes.words, changes.total]
        row += [f"{first.loglike:.2f}", f"{last.loglike:.2f}"]
        summary = (
            f"Speaker {speaker}: {changes.words} words in {result.num_frames} frames; adaptation "
            f"changed {changes.total}, and took the log-likelihood per frame from {row[-2]} to "
            f"{row[-1]}."
        )
        if rates := self._references.rates(keys, [one.words for one in result.passes]):
            row += rates
            summary += f" WER by pass: {', '.join(rates)}."
        self._rows.append(row)
        log.info(summary)

    def _add_times(self, keys: list[str], timed: Mapping[str, list[TimedWord]]) -> None:
        for key in keys:
            words = in_seconds(timed.get(key, ()), self._frame_shift or 0)
            self._ctm.add(self._positions[key], map(with_confidence, words))
            if self._readable:
                self._readable.add(self._positions[key], self._data.utt2spk[key], words)
            if self._recordings and key in timed:
                self._recordings.add(key, words, [], words[-1].end if words else 0.0)
            elif self._recordings:
                self._recordings.skip(key)

    def _writer(self, field: str) -> TableWriter[Any]:
        if field not in self._writers:
            table = TableWriter(
                WriteSpecifier(str(self._path / f"{field}.ark"), None), KINDS[field].codec
            )
            self._writers[field] = self._stack.enter_context(table)
        return self._writers[field]

    def close(self) -> None:
        self._stack.close()
        self._verdicts.log()
        if self._recordings:
            self._recordings.warn_of_stale_files()
        if self._parts:
            write_text(self._path / "num_jobs", f"{len(self._parts)}\n")
        if self._frame_shift:
            self._ctm.write(self._path / "ctm")
        header, numbers = _COLUMNS.split(), range(1, len(self._passes) + 1)
        if self._references.has_words:
            header += (f"wer_pass{number}" for number in numbers)
            self._references.report(self._passes, self._path / "wer")
        rows = ([*row, *["-"] * (len(header) - len(row))] for row in self._rows)
        write_tsv(self._path / "speakers.tsv", [header, *rows])
        self.checkpoints.remove_unused()
        if self._readable:
            self._manifest.write(self._path / _READABLE, self._readable.format())
            for name in ("segments", RTTM):
                self._manifest.write(self._path / name, self._speaker_files[name])
        keys = sorted(self._passes[-1], key=encode)
        write_rows(self._path / "utt2spk", ((key, self._data.utt2spk[key]) for key in keys))
        for name, words in zip([*(f"text.pass{n}" for n in numbers[:-1]), "text"], self._passes):
            with self._manifest.replacing(self._path / name) as draft:
                write_rows(draft, ((key, *words[key]) for key in keys))

    def abort(self) -> None:
        abort_all(self._stack)


def _read_positions(data: DataDir) -> dict[str, RecordingPosition]:
    """They serve only for the ctm, so a fault in them does not stop the recognition."""
    try:
        return find_positions(data)
    except AdaptError as error:
        log.warning(f"{error} Going on with word times from the start of each utterance.")
        return {key: RecordingPosition(key) for key in data.utt2spk}
