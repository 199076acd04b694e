"""Files that no longer agree with those that they were made from."""

from collections.abc import Iterable
from pathlib import Path

from adapt_tools import log

_SLACK = 2.0  # Seconds. Files that were copied or unpacked together are about as old.


def is_older(derived: Path, source: Path) -> bool:
    """Tell whether both files exist, and the source has changed since the other was made."""
    try:
        return derived.stat().st_mtime + _SLACK < source.stat().st_mtime
    except OSError:
        return False


def set_aside(folder: Path, names: Iterable[str], reason: str) -> None:
    """Move those of these files that exist to the folder's .backup, as Kaldi's scripts do."""
    if present := [name for name in names if (folder / name).exists()]:
        (folder / ".backup").mkdir(exist_ok=True)
        for name in present:
            (folder / name).replace(folder / ".backup" / name)
        log.warning(f"Moved {', '.join(present)} to {folder / '.backup'}, since {reason}.")
