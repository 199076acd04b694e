"""The labels in one of Kaldi's folders: alignments, or the lattices of a decode folder."""

from pathlib import Path
from typing import TypeVar

import numpy as np

from adapt_tools.errors import AdaptError, LatticeError
from adapt_tools.io.kaldi.codecs import ALIGNMENT_AS_POSTERIORS, LATTICE, Codec
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.lookup import DerivedLookup, Lookup, open_lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import read_lines
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.io.streams.pipes import gunzipped
from adapt_tools.lattices.acoustic import check_model
from adapt_tools.lattices.paths import Scales, checked, posteriors
from adapt_tools.models.model import Model, read_transitions

T = TypeVar("T")


def open_labels(folder: Path, model: Model, acoustic_scale: float) -> Lookup[Posteriors]:
    """Open what all the jobs wrote to a folder, as posteriors. Alignments are preferred."""
    lookup: Lookup[Posteriors]
    _check_tree(folder, model)
    if files := _job_files(folder, "ali"):
        lookup = _JobFiles(files, ALIGNMENT_AS_POSTERIORS)
    elif files := _job_files(folder, "lat"):
        lookup = _LatticePosteriors(_JobFiles(files, LATTICE), model, Scales(acoustic_scale))
    else:
        raise AdaptError(f"{folder} has no alignments or lattices: no ali.*.gz or lat.*.gz.")
    lookup.name = str(folder)
    return lookup


def open_alignments(folder: Path) -> Lookup[Posteriors]:
    """Open the alignments that all the jobs wrote to a folder."""
    if not (files := _job_files(folder, "ali")):
        raise AdaptError(f"{folder} has no alignments: no ali.*.gz.")
    return _JobFiles(files, ALIGNMENT_AS_POSTERIORS)


class _JobFiles(DerivedLookup[T, T]):
    """The archives of all jobs as one table. An error names the file that is at fault."""

    def __init__(self, files: list[Path], codec: Codec[T]) -> None:
        super().__init__(open_lookup(f"ark:{gunzipped(*files)}", codec, once=True))
        self._files, self._codec = files, codec

    def _find(self, key: str) -> T | None:
        try:
            return self._source.get(key)
        except AdaptError:
            self._read_one_by_one()
            raise

    def _read_one_by_one(self) -> None:
        owners: dict[str, Path] = {}
        for file in self._files:
            for key, _ in read_table(f"ark:{gunzipped(file)}", self._codec):
                if owners.setdefault(key, file) != file:
                    raise AdaptError(
                        f"{key} is in both {owners[key]} and {file}. Is one left from another run?"
                    )


class _LatticePosteriors(DerivedLookup[Posteriors, Lattice]):
    def __init__(self, lattices: Lookup[Lattice], model: Model, scales: Scales) -> None:
        super().__init__(lattices)
        self._model, self._scales = model, scales
        self._reasons: dict[str, str] = {}

    def _find(self, key: str) -> Posteriors | None:
        if (given := self._source.get(key)) is None:
            return None
        try:
            check_model(lattice := checked(given), self._model.transitions, self._model.name)
            return posteriors(lattice, self._scales)[0]
        except LatticeError as error:
            self._reasons[key] = f"its lattice in {self.name} {error}"
            return None

    def why_missing(self, key: str) -> str | None:
        return self._reasons.get(key)


def _check_tree(folder: Path, model: Model) -> None:
    if (aligner := folder / "final.mdl").exists():
        states = read_transitions(str(aligner)).states
        if not np.array_equal(states, model.transitions.states):
            raise AdaptError(
                f"The alignments in {folder} come from another model: {aligner} and "
                f"{model.name} have different trees. Align again, or use convert-ali."
            )


def _job_files(folder: Path, stem: str) -> list[Path]:
    if (folder / "num_jobs").exists() and (folder / f"{stem}.1.gz").exists():
        # An earlier run with more jobs may have left stale files.
        text = b" ".join(line for _, line in read_lines(str(folder / "num_jobs")))
        if not (text.isdigit() and 0 < int(text) < 100_000):
            raise AdaptError(f"{folder / 'num_jobs'} should hold the number of jobs.")
        return [folder / f"{stem}.{job}.gz" for job in range(1, int(text) + 1)]
    # An unfinished decode_fmllr.sh leaves lat.tmp.*.gz, whose posteriors would be wrong.
    jobs = "lat.[0-9]*.gz" if stem == "lat" else f"{stem}.*.gz"
    for pattern in (jobs, f"{stem}.gz", f"{stem}.ark", f"*.{stem}.gz"):
        if files := sorted(folder.glob(pattern), key=lambda path: (len(path.name), path.name)):
            return files
    return []
