"""Kaldi's lang directories: the phones, words and HMMs of a recogniser."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst, has_cycle
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.symbols import read_integer_rows, read_rows, read_symbols
from adapt_tools.models.folders import check_same_phones
from adapt_tools.models.topology import Topology
from adapt_tools.models.transitions import Transitions


class Root(NamedTuple):
    """Describes a line of roots.int, which lists phones that share a tree.

    shared: whether their pdf classes share one root too.
    split: whether the root may be split.
    """

    phones: list[int]
    shared: bool
    split: bool


class Lang:
    """Reads the files of a lang directory as they are needed, and checks that they agree."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise AdaptError(f"The lang directory {path} does not exist. See prepare-lang.")
        self.path = path

    @cached_property
    def words(self) -> dict[str, int]:
        return read_symbols(self.path / "words.txt")

    @cached_property
    def phones(self) -> dict[str, int]:
        return read_symbols(self.path / "phones.txt")

    @cached_property
    def topology(self) -> Topology:
        return read_object(str(self.path / "topo"), Topology.read, "a topology")

    @cached_property
    def oov(self) -> int | None:
        """The word that stands for those that the lexicon lacks."""
        path = self.path / "oov.int"
        return next((row[0] for row in read_integer_rows(path)), None) if path.exists() else None

    @property
    def roots(self) -> list[Root]:
        path = self.path / "phones" / "roots.int"
        roots = [
            Root(phones, row[0] == "shared", row[1:2] == ["split"])
            for (_, row), phones in zip(read_rows(path), read_integer_rows(path, skip=2))
        ]
        self._check_cover(path, [root.phones for root in roots])
        return roots

    @property
    def phone_sets(self) -> list[list[int]]:
        """Each phone's variants, for word position, stress or tone."""
        sets = self.phone_rows("sets")
        self._check_cover(self.path / "phones" / "sets.int", sets)
        return sets

    @cached_property
    def optional_silence(self) -> int:
        return next((row[0] for row in self.phone_rows("optional_silence")), 0)

    @property
    def silence_phones(self) -> list[int]:
        return [phone for row in self.phone_rows("silence") for phone in row]

    def phone_rows(self, name: str) -> list[list[int]]:
        """Read the rows of phones/NAME.int."""
        return read_integer_rows(self.path / "phones" / f"{name}.int")

    def fst(self, name: str) -> Fst:
        """Read one of the directory's FSTs as it is."""
        return Fst.from_file(str(self.path / name))

    def lexicon(self, name: str, disambig: Collection[int] = ()) -> Fst:
        """Read and check L.fst, or L_disambig.fst with its disambiguation symbols."""
        lexicon = self._transducer(name)
        known = [0, *self.topology.hmm_index, *disambig]
        if len(unknown := np.setdiff1d(lexicon.arcs["ilabel"], known)):
            raise AdaptError(
                f"{self.path / name} has the symbol {unknown[0]}, which is no phone of "
                f"{self.path / 'topo'}. Prepare the lang directory again."
            )
        is_epsilon = lexicon.arcs["ilabel"] == 0
        if has_cycle(lexicon.sources[is_epsilon], lexicon.arcs["target"][is_epsilon]):
            raise AdaptError(f"{self.path / name} has a cycle of arcs without a phone.")
        return lexicon

    def grammar(self) -> Fst:
        """Read and check G.fst."""
        return self._transducer("G.fst")

    def _transducer(self, name: str) -> Fst:
        """One that gives words of words.txt, without the arcs that can never be taken."""
        fst, path = self.fst(name), self.path / name
        if not np.isfinite(fst.finals).any():
            raise AdaptError(f"{path} accepts nothing: it has no final state.")
        arcs = fst.arcs
        if (word := arcs["olabel"].max(initial=0)) > max(self.words.values(), default=0):
            raise AdaptError(f"{path} has word {word}, which {self.path / 'words.txt'} lacks.")
        possible = arcs["cost"] < np.inf
        return fst._replace(sources=fst.sources[possible], arcs=arcs[possible])

    def check_model(self, transitions: Transitions, name: str) -> None:
        """Raise unless the model `name` was trained with this directory's phones and topology."""
        if self.topology.shapes != transitions.topology.shapes:
            raise AdaptError(
                f"{name} was not trained with the phones and HMMs of {self.path}. Use its own lang "
                "directory, or one that was prepared from the same lists of phones."
            )
        check_same_phones(self.path, name)

    def _check_cover(self, path: Path, sets: list[list[int]]) -> None:
        listed = sorted(phone for phones in sets for phone in phones)
        if listed != sorted(self.topology.hmm_index) or not all(sets):
            raise AdaptError(f"{path} must list each phone of {self.path / 'topo'} once.")
