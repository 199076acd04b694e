"""Keeping each finished pass on disk, so that a run that was killed can go on where it stopped."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from adapt_tools.io.streams.digests import digest
from adapt_tools.io.streams.outputs import write_text

_OURS = re.compile(r"\.?[0-9a-f]{32}\.json.*")


class Checkpoints:
    """Keeps results in a folder, each named after all that it depends on, so none can be stale.

    Without a folder, nothing is kept.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._used: set[str] = set()
        self.num_reused = 0

    def get(self, inputs: bytes, compute: Callable[[], Any]) -> Any:
        """Return the saved result for these inputs, or else compute it and save it as JSON."""
        if self._folder is None:
            return compute()
        path = self._folder / f"{digest([inputs]).hex()[:32]}.json"
        self._used.add(path.name)
        try:
            result = json.loads(path.read_bytes())
            self.num_reused += 1
        except (FileNotFoundError, ValueError):
            result = compute()
            self._folder.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(result, separators=(",", ":")))
        return result

    def add(self, other: "Checkpoints") -> None:
        """Take note of what a job has used of the same folder."""
        self._used |= other._used
        self.num_reused += other.num_reused

    def remove_unused(self) -> None:
        """Delete what earlier runs left of other speech, models or settings."""
        for path in self._folder.iterdir() if self._folder else ():
            if path.name not in self._used and _OURS.fullmatch(path.name):
                path.unlink()
