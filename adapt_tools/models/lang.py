"""Kaldi's lang directories: the phones, words and HMMs of a recogniser."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from adapt_tools.errors import AdaptError
from adapt_tools.io.fst import Fst
from adapt_tools.io.reader import read_object
from adapt_tools.io.symbols import read_integer_rows, read_rows, read_symbols
from adapt_tools.models.topology import Topology
from adapt_tools.models.transitions import Transitions


class Root(NamedTuple):
    """Phones that share a tree. Unless `shared`, each of their pdf classes has its own."""

    phones: list[int]
    shared: bool
    split: bool


class Lang:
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

    def phone_rows(self, name: str) -> list[list[int]]:
        return read_integer_rows(self.path / "phones" / f"{name}.int")

    def fst(self, name: str) -> Fst:
        return Fst.from_file(str(self.path / name))

    def check_model(self, transitions: Transitions, name: str) -> None:
        if self.topology.shapes != transitions.topology.shapes:
            raise AdaptError(
                f"{name} was not trained with the phones and HMMs of {self.path}. Use its own lang "
                "directory, or one that was prepared from the same lists of phones."
            )

    def _check_cover(self, path: Path, sets: list[list[int]]) -> None:
        listed = sorted(phone for phones in sets for phone in phones)
        if listed != sorted(self.topology.hmm_index) or not all(sets):
            raise AdaptError(f"{path} must list each phone of {self.path / 'topo'} once.")
