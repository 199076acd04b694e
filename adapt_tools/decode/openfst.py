"""Passing transducers to and from kaldifst, which has the algorithms but takes no arrays."""

import tempfile
from typing import Any

import kaldifst

from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst

OpenFst = Any  # A kaldifst.StdVectorFst.


def to_openfst(fst: Fst) -> OpenFst:
    with tempfile.NamedTemporaryFile() as file:
        file.write(fst.to_bytes())
        file.flush()
        return kaldifst.StdVectorFst.read(file.name)


def from_openfst(fst: OpenFst) -> Fst:
    with tempfile.NamedTemporaryFile() as file:
        if not fst.write(file.name):
            raise AdaptError("Cannot write a temporary file. Set TMPDIR to a folder with room.")
        return Fst.from_file(file.name)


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
