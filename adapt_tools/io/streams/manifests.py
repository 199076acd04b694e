"""Telling a program's own outputs from files that someone else has put there, or has edited."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.streams.outputs import replacing, write_text


class Manifest:
    """Keeps the checksums of the files that a program wrote, in a hidden file beside them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.existed = path.is_file()
        self._checksums = set(path.read_bytes().splitlines() if self.existed else ())

    @property
    def is_empty(self) -> bool:
        return not self._checksums

    def lists(self, file: Path) -> bool:
        """Tell whether a file is as the program wrote it."""
        return _checksum(file) in self._checksums

    def claim(self, files: Iterable[Path], program: str) -> list[Path]:
        """List those files that exist, and raise unless all are as the program wrote them."""
        existing = [file for file in files if file.exists()]
        for file in existing:
            if not (file.is_file() and self.lists(file)):
                raise AdaptError(
                    f"{file} was not written by {program}, or has been edited since. Name a new "
                    "folder for the output."
                )
        return existing

    def own(self, files: Iterable[Path]) -> list[Path]:
        """List those files that exist as the program wrote them."""
        return [file for file in files if file.is_file() and self.lists(file)]

    def create(self) -> None:
        """Mark the folder as the program's."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.touch()

    @contextmanager
    def replacing(self, file: Path) -> Iterator[Path]:
        """Give a draft to write. It is recorded before it is named, in case of a kill between."""
        with replacing(file) as draft:
            yield draft
            with self._path.open("ab") as manifest:
                manifest.write(_checksum(draft) + b"\n")

    def write(self, file: Path, text: str) -> None:
        """Write a text file, and record it."""
        with self.replacing(file) as draft:
            write_text(draft, text)


def _checksum(path: Path) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()[:24].encode()
