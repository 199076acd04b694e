"""Hashes by which a run recognises what an earlier one computed."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

_MOST_BYTES = 16 << 20


def digest(parts: Iterable[bytes | memoryview]) -> bytes:
    """Hash a sequence of byte strings, keeping the boundaries between them."""
    result = hashlib.sha256()
    for part in parts:
        result.update(hashlib.sha256(part).digest())
    return result.digest()


def fingerprint(name: str | Path) -> bytes:
    """Hash a file. A large one is known by its start, its size and the time of its last change.

    A command may give something else each time, so its fingerprint never matches.
    """
    if not os.path.isfile(name):  # noqa: PTH113
        return os.urandom(32)
    status = Path(name).stat()
    with Path(name).open("rb") as file:
        if status.st_size <= _MOST_BYTES:
            return digest([file.read()])
        return digest([file.read(1 << 20), b"%d %d" % (status.st_size, status.st_mtime_ns)])
