"""Zip archives, which are input like any other: their names and sizes are not trusted."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path, PurePosixPath

from adapt_tools.errors import AdaptError
from adapt_tools.io.streams.outputs import replacing

_MAX_BYTES = 2 << 30  # Of all the members that are unpacked.
_MAX_RATIO = 200  # No model compresses by more.
_SMALL = 16 << 20


def is_archive(path: Path) -> bool:
    """Tell whether a path is a zip file, by its first bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"PK\3\4", b"PK\5\6")


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        LZMAError,
        EOFError,
        RuntimeError,
        ValueError,
        OSError,
    ) as error:
        if isinstance(error, OSError) and error.errno:  # Only bzip2's errors have no number.
            raise
        raise AdaptError(f"Cannot read the archive {path}: {error}. Is it whole?") from None


def _name(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _folder_with(archive: zipfile.ZipFile, path: Path, marker: str) -> PurePosixPath:
    folders = {name.parent for name in map(_name, archive.infolist()) if name.name == marker}
    if len(folders) != 1:
        raise AdaptError(f"The archive {path} should have one {marker}, but has {len(folders)}.")
    return folders.pop()


def _check_sizes(members: list[zipfile.ZipInfo], path: Path) -> None:
    """zipfile reads no more of a member than its header claims."""
    total = sum(member.file_size for member in members)
    if total > min(_MAX_BYTES, _SMALL + _MAX_RATIO * path.stat().st_size):
        raise AdaptError(f"The archive {path} claims an absurd size, {total} bytes.")


@contextmanager
def unpacked(path: Path, marker: str, names: Collection[str]) -> Iterator[Path]:
    """Give a temporary folder with those of the files `names` that lie beside the one `marker`.

    Only these names are ever written, wherever in the archive the files claim to be. An error
    about the folder names the archive instead.
    """
    with tempfile.TemporaryDirectory() as out:
        with _opened(path) as archive:
            folder = _folder_with(archive, path, marker)
            members = [x for x in archive.infolist() if _name(x) in map(folder.joinpath, names)]
            _check_sizes(members, path)
            for member in members:
                with (
                    archive.open(member) as source,
                    Path(out, _name(member).name).open("wb") as copy,
                ):
                    shutil.copyfileobj(source, copy)
        try:
            yield Path(out)
        except AdaptError as error:
            raise AdaptError(str(error).replace(out, str(path))) from None


def unpack_largest(path: Path, suffix: str, out: Path) -> str:
    """Copy the largest member with this suffix to the file `out`, and return its name."""
    with _opened(path) as archive:
        members = [x for x in archive.infolist() if _name(x).suffix.lower() == suffix]
        if not members:
            raise AdaptError(f"The archive {path} has no {suffix} file.")
        member = max(members, key=lambda each: each.file_size)
        _check_sizes([member], path)
        with archive.open(member) as source, out.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return member.filename


def repack(path: Path, marker: str, replaced: Mapping[str, Path], out: Path, note: bytes) -> None:
    """Copy an archive, with other contents for some files beside `marker`. note: its comment."""
    with _opened(path) as archive, replacing(out) as draft:
        folder = _folder_with(archive, path, marker)
        members = [x for x in archive.infolist() if not x.is_dir()]
        _check_sizes(members, path)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as copy:
            copy.comment = note
            for member, name in zip(members, map(_name, members)):
                if name.is_absolute() or ".." in name.parts:
                    raise AdaptError(f"The archive {path} has a file outside itself, {name}.")
                is_replaced = name.parent == folder and name.name in replaced
                with (
                    replaced[name.name].open("rb") if is_replaced else archive.open(member) as old,
                    copy.open(str(name), "w") as new,
                ):
                    shutil.copyfileobj(old, new)


def pack(folder: Path, name: str, out: Path, note: bytes) -> None:
    """Make an archive of a folder's files, in a folder `name`. note: its comment."""
    with replacing(out) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.comment = note
        for path in sorted(folder.iterdir()):
            member = zipfile.ZipInfo(f"{name}/{path.name}")  # Without a date, so that runs repeat.
            member.external_attr = 0o644 << 16
            archive.writestr(member, path.read_bytes(), zipfile.ZIP_DEFLATED)


def has_comment(path: Path, note: bytes) -> bool:
    """Tell whether a path is a zip file with this comment."""
    if not is_archive(path):
        return False
    with _opened(path) as archive:
        return archive.comment == note
