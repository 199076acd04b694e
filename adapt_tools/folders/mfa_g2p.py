"""The Montreal Forced Aligner's letter-to-sound (G2P) models, of both its architectures."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

import kaldifst
import numpy as np

from adapt_tools.errors import AdaptError
from adapt_tools.folders.mfa_metadata import FILES, Metadata
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.io.streams import archives
from adapt_tools.lang.openfst import to_openfst
from adapt_tools.lang.plain_forms import can_be_skipped

_MODEL = "model.fst"
_TABLES = "phones.txt", "phones.sym", "graphemes.txt", "graphemes.sym"


class MfaG2p:
    """Applies a transducer from letters to phones, from an archive or a folder.

    A Phonetisaurus model's labels stand for runs of letters or phones, such as t|h. A Pynini
    model's input labels are code points.
    """

    def __init__(self, path: Path) -> None:
        if path.is_dir():
            self._read(path, str(path))
        elif not archives.is_archive(path):
            raise AdaptError(f"{path} is no G2P model, which is a zip archive or a folder.")
        else:
            with archives.unpacked(path, _MODEL, (_MODEL, *_TABLES, *FILES)) as folder:
                self._read(folder, str(path))

    def _read(self, folder: Path, name: str) -> None:
        separator, self._form = Metadata(folder, name).g2p_spelling
        fst, phones = Fst.from_file(str(folder / _MODEL)), _table(folder, "phones")
        if separator:
            runs = _table(folder, "graphemes").items()
            self._labels = {run.replace(separator, ""): label for run, label in runs if label}
        else:
            points = np.unique(fst.arcs["ilabel"]).tolist()
            self._labels = {chr(point): point for point in points if 0 < point < 0x110000}
        self._phones = {
            label: run.split(separator or None) for run, label in phones.items() if label
        }
        if not np.isin(fst.arcs["olabel"], [0, *self._phones]).all():
            raise AdaptError(f"{name} has phones in {_MODEL} that its table of phones lacks.")
        self._letters = set("".join(self._labels))
        self._longest = max(map(len, self._labels), default=0)
        self._fst = to_openfst(fst)
        kaldifst.arcsort(self._fst, "ilabel")

    def guess(self, words: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """Give each word its likeliest phones, unless it has a letter that the model lacks."""
        return {word: phones for word in words if (phones := self._best_phones(word))}

    def _best_phones(self, word: str) -> tuple[str, ...]:
        typed = unicodedata.normalize(self._form, word)
        cased = (x if x in self._letters else x.swapcase() for x in typed)
        letters = "".join(x for x in cased if x in self._letters or not can_be_skipped(x))
        spelt = kaldifst.StdVectorFst()
        for end in range(len(letters) + 1):
            spelt.add_state()
            for start in range(max(end - self._longest, 0), end):
                if label := self._labels.get(letters[start:end]):
                    spelt.add_arc(start, kaldifst.StdArc(label, label, 0.0, end))
        spelt.start = 0
        spelt.set_final(len(letters), 0.0)
        best = kaldifst.shortest_path(kaldifst.compose(spelt, self._fst, match_side="right"))
        labels = kaldifst.get_linear_symbol_sequence(best)[2]
        return tuple(phone for label in labels for phone in self._phones[label])


def _table(folder: Path, stem: str) -> dict[str, int]:
    older = folder / f"{stem}.sym"
    return read_symbols(older if older.is_file() else folder / f"{stem}.txt")
