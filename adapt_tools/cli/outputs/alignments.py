"""What `force-align` writes: TextGrids, CTMs, and a report on each utterance."""

from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.ctm import CtmWriter, find_positions
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.textgrids import Interval, write_tiers
from adapt_tools.io.corpus.tsv import write_tsv
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.closing import Closing, abort_all
from adapt_tools.io.streams.manifests import Manifest
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.workflows.force_align import AlignedSpeaker, AlignedUtterance
from adapt_tools.workflows.mismatch import SUSPECT_REASON

_MANIFEST = ".force-align"  # The checksums of the TextGrids that are ours to replace.
_OUTPUTS = "utterances.tsv", "words.ctm", "phones.ctm", "oovs.txt", "ali.ark", "trans.ark"
_COLUMNS = "utterance speaker frames words oovs first_loglike loglike misfit problem"

_Tiers = dict[str, tuple[list[Interval], list[Interval]]]  # Words and phones, by speaker.


class AlignmentFolder(Closing):
    """Writes the output folder. utterances.tsv comes last, so a folder that has one is complete.

    A recording's TextGrid is written as soon as all of its utterances are in.
    """

    def __init__(self, path: Path, data: DataDir) -> None:
        self._path, self._data = path, data
        self._positions, self._segments = find_positions(data), data.segments
        recordings = (
            self._segments[key].recording for key in data.utt2spk if key in self._segments
        )
        self._awaited = Counter(recordings)
        self._manifest = Manifest(path / _MANIFEST)
        self._ours = self._check_for_files_of_the_user()
        self._tiers: dict[str, _Tiers] = {}
        self._ends: dict[str, float] = {}
        self._rows: list[list[Any]] = []
        self._ctms = {kind: CtmWriter(decimals=3) for kind in ("words", "phones")}
        self._stack = ExitStack()
        self._durations: dict[str, float] = {}
        self._has_started = False
        self.num_textgrids = 0
        self.unknown: Counter[str] = Counter()  # The words that the lexicon lacks.

    def _textgrid(self, recording: str) -> Path:
        stem = self._data.stem_of(recording)
        return self._path / stem.with_name(f"{stem.name}.TextGrid")

    def _check_for_files_of_the_user(self) -> list[Path]:
        """Gives the TextGrids of an earlier run. One that was corrected by hand is the user's."""
        foreign = [] if self._manifest.existed else [self._path / name for name in _OUTPUTS]
        textgrids = [path for path in map(self._textgrid, self._awaited) if path.exists()]
        foreign += (path for path in textgrids if not self._manifest.lists(path))
        if found := next(filter(Path.exists, foreign), None):
            raise AdaptError(
                f"{found} was not written by force-align, or has been edited since. Name a new "
                "folder for the output."
            )
        return textgrids

    def start(self, silence: str) -> None:
        """Clear away an earlier run's results, once the first job has found the inputs sound.

        silence: the name of that phone.
        """
        if self._has_started:
            return
        self._has_started, self._silence = True, silence
        self._manifest.create()
        for path in (*(self._path / name for name in _OUTPUTS), *self._ours):
            path.unlink(missing_ok=True)
        self._alignments, self._transforms = (
            self._stack.enter_context(
                TableWriter(WriteSpecifier(str(self._path / name), None), kind)
            )
            for name, kind in (("ali.ark", ALIGNMENT), ("trans.ark", MATRIX))
        )

    def add(self, name: str, speaker: AlignedSpeaker, durations: Mapping[str, float]) -> None:
        """Take in one speaker's results. durations: those of the speaker's recordings."""
        self._durations |= durations
        if speaker.adaptation.cmllr is not None:
            self._transforms.write(name, speaker.adaptation.cmllr)
        for key, result in speaker.utterances.items():
            if isinstance(result, str):
                self._rows.append([key, name, *"------", " ".join(result.split())])
            else:
                self._add_result(key, name, result)
            if segment := self._segments.get(key):
                self._awaited[segment.recording] -= 1
                if not self._awaited[segment.recording] and segment.recording in self._tiers:
                    self._write_textgrid(segment.recording)

    def _add_result(self, key: str, speaker: str, result: AlignedUtterance) -> None:
        ids, position = result.labelled.post.ids, self._positions[key]
        self._alignments.write(key, ids)
        scores = result.first_loglike, result.loglike, result.misfit
        row = [key, speaker, len(ids), len(result.words), len(result.unknown)]
        row += ["-" if score != score else f"{score:.2f}" for score in scores]
        self._rows.append([*row, SUSPECT_REASON if result.is_suspect else "-"])
        words, phones = (
            [
                Interval(x.label, x.start + position.offset, x.end + position.offset)
                for x in intervals
            ]
            for intervals in (result.words, result.phones)
        )
        self._ctms["words"].add(position, result.words)
        self._ctms["phones"].add(position, result.phones)
        recording = self._segments[key].recording
        tiers = self._tiers.setdefault(recording, {}).setdefault(speaker, ([], []))
        tiers[0].extend(words)
        tiers[1].extend(phone for phone in phones if phone.label != self._silence)
        self._ends[recording] = max(self._ends.get(recording, 0), phones[-1].end)

    def _write_textgrid(self, recording: str) -> None:
        speakers = self._tiers.pop(recording)
        tiers: dict[str, list[Interval]] = {}
        # The input's tiers keep their order and their number, since scripts find speakers by it.
        names = self._data.tier_names(recording) or {speaker: speaker for speaker in speakers}
        for speaker, name in names.items():
            words, phones = speakers.get(speaker, ([], []))
            prefix = f"{name} - " if len(names) > 1 else ""
            tiers |= {f"{prefix}words": words, f"{prefix}phones": phones}
        path, end = self._textgrid(recording), self._ends.pop(recording)
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._manifest.replacing(path) as draft:
            write_tiers(draft, tiers, self._durations.get(recording, end))
        self.num_textgrids += 1

    def close(self) -> None:
        self._stack.close()
        for kind, ctm in self._ctms.items():
            ctm.write(self._path / f"{kind}.ctm")
        counts = sorted(self.unknown.items(), key=lambda item: (-item[1], item[0]))
        write_tsv(self._path / "oovs.txt", counts)
        write_tsv(self._path / "utterances.tsv", [_COLUMNS.split(), *self._rows])
        self._warn_of_stale_textgrids()

    def _warn_of_stale_textgrids(self) -> None:
        current = set(map(self._textgrid, self._awaited))
        others = (path for path in sorted(self._path.rglob("*.TextGrid")) if path not in current)
        if stale := [str(path) for path in others if path.is_file() and self._manifest.lists(path)]:
            log.warning(
                f"{len(stale)} TextGrids are from an earlier run, of recordings that this one does "
                f"not have, and were kept: {', '.join(stale[:5])}{', ...' if stale[5:] else '.'}"
            )

    def abort(self) -> None:
        abort_all(self._stack)
