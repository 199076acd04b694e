"""Passing transducers to and from kaldifst, which has the algorithms but takes no arrays."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import kaldifst

from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst

OpenFst = Any  # A kaldifst.StdVectorFst.


@contextmanager
def _scratch_file() -> Iterator[str]:
    """In memory where the system allows, since alignment needs several for each utterance."""
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        with os.fdopen(os.memfd_create("fst")) as file:
            yield f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.NamedTemporaryFile() as named:
            yield named.name


def to_openfst(fst: Fst) -> OpenFst:
    with _scratch_file() as name:
        Path(name).write_bytes(fst.to_bytes())
        return kaldifst.StdVectorFst.read(name)


def from_openfst(fst: OpenFst) -> Fst:
    with _scratch_file() as name:
        if not fst.write(name):
            raise AdaptError("Cannot write a temporary file. Set TMPDIR to a folder with room.")
        return Fst.from_file(name)


def optimize(fst: OpenFst) -> OpenFst:
    """Remove epsilons, determinise in the log semiring and minimise, in place."""
    try:
        kaldifst.determinize_star(fst, use_log=True)
    except RuntimeError:
        raise AdaptError(
            "The graph cannot be determinised. Does the lexicon lack disambiguation symbols?"
        ) from None
    kaldifst.minimize_encoded(fst)
    return fst
