"""Holding an output folder: one run at a time, and nothing left of one that was killed."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.streams.outputs import is_draft


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, and delete any drafts in it. The system releases it however the process ends.

    A folder that is made here is removed again if it stays empty.
    """
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        _lock(descriptor, folder)
        _remove_drafts(folder)
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
    finally:
        os.close(descriptor)


def _lock(descriptor: int, folder: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise AdaptError(
            f"Another run is writing to {folder}. Wait for it, or name another output."
        ) from None
    except OSError:
        pass  # Some network file systems have no locks.


def _remove_drafts(folder: Path) -> None:
    for path in folder.iterdir():
        if is_draft(path) and path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif is_draft(path):
            path.unlink(missing_ok=True)
        elif path.is_dir() and not path.is_symlink():
            # Taking the lock clears that folder too, unless another run has it.
            with suppress(AdaptError, PermissionError), locked(path):
                pass
