"""The files that each job has in one of Kaldi's decode folders: lat.JOB.gz and trans.JOB."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from adapt_tools.io.kaldi.codecs import LATTICE, MATRIX
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.manifests import Manifest
from adapt_tools.io.streams.pipes import gzipped_into
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.workflows.transcribe import Transcription

PATTERNS = "lat.[0-9]*.gz", "trans.[0-9]*"


@contextmanager
def job_files(
    folder: Path, job: int, manifest: Manifest
) -> Iterator[Callable[[Transcription], None]]:
    """Open a job's files, and give the function that adds a speaker to them."""

    def add(result: Transcription) -> None:
        for key, lattice in result.lattices.items():
            lattices.write(key, lattice)
        if result.adaptation.cmllr is not None:
            transforms.write(result.speaker, result.adaptation.cmllr)

    with (
        manifest.replacing(folder / f"lat.{job}.gz") as lattice_draft,
        manifest.replacing(folder / f"trans.{job}") as transform_draft,
        TableWriter(WriteSpecifier(gzipped_into(lattice_draft), None), LATTICE) as lattices,
        TableWriter(WriteSpecifier(str(transform_draft), None), MATRIX) as transforms,
    ):
        yield add
