"""Passing transducers to and from kaldifst, which has the algorithms but takes no arrays."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import kaldifst

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst

OpenFst = Any  # A kaldifst.StdVectorFst.

_MAX_GROWTH = 100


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
    """Convert one of our FSTs to kaldifst's."""
    with _scratch_file() as name:
        with Path(name).open("wb") as file:
            file.writelines(fst.encoded())
        return kaldifst.StdVectorFst.read(name)


def from_openfst(fst: OpenFst) -> Fst:
    """Convert one of kaldifst's FSTs to ours."""
    with _scratch_file() as name:
        if not fst.write(name):
            raise AdaptError("Cannot write a temporary file. Set TMPDIR to a folder with room.")
        return Fst.from_file(name)


def sorted_by_word(lexicon: Fst) -> OpenFst:
    """Convert a lexicon and sort its arcs, ready for composition with a grammar or a transcript."""
    fst = to_openfst(lexicon)
    kaldifst.arcsort(fst, "olabel")
    return fst


def optimize(fst: OpenFst) -> OpenFst:
    """Remove epsilons, determinise in the log semiring and minimise, in place."""
    try:
        # If it cannot be done, the result may also grow without end.
        limit = min(_MAX_GROWTH * fst.num_states + 100_000, 2**31 - 1)
        failed = kaldifst.determinize_star(fst, max_states=limit, use_log=True)
    except RuntimeError:
        failed = True
    if failed:
        raise AdaptError(
            "The graph cannot be determinised. Does the lexicon lack disambiguation symbols, or "
            "has the grammar two paths for the same words?"
        )
    kaldifst.minimize_encoded(fst)
    return fst
