"""What Kaldi's experiment folders hold beside the model."""

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.matrices import read_vector
from adapt_tools.io.kaldi.numbers import parse_integers
from adapt_tools.io.kaldi.reader import decode, read_lines, read_object
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.models.model import Model


def find_silence_phones(folders: Sequence[Path], model: Model) -> tuple[int, ...]:
    """Find the silence phones in a silence.csl, or else infer them from Kaldi's usual topology.

    In that topology the silence phones are few, come first, and have the longer of two HMMs.
    """
    patterns = "silence.csl", "phones/silence.csl", "graph*/phones/silence.csl"
    for folder, pattern in product(folders, patterns):
        for path in sorted(folder.glob(pattern)):
            try:
                return parse_integers(":".join(decode(line) for _, line in read_lines(str(path))))
            except ValueError as error:
                raise AdaptError(f"In {path}, {error}.") from None
    topology = model.transitions.topology
    lengths = [len(hmm) for hmm in topology.hmms]
    phones = topology.phones_of(lengths.index(max(lengths)))
    come_first = phones == list(range(1, len(phones) + 1))
    are_few = 2 * len(phones) < len(topology.hmm_index)
    if not (come_first and are_few and len(lengths) == len(set(lengths)) == 2):
        raise AdaptError(
            f"{folders[-1]} does not say which phones are silence. Give --silence-phones, as in "
            "data/lang/phones/silence.csl. adapt also takes --silence-weight=1, to treat silence "
            "as speech."
        )
    log.info(f"Taking the phones with longer HMMs for silence: {':'.join(map(str, phones))}.")
    return tuple(phones)


def check_same_phones(folder: Path, model_name: str, phones: dict[str, int] | None = None) -> None:
    """Raise if a folder's phones.txt numbers the phones otherwise than a model does.

    phones: the model's, by default those of a phones.txt beside it, if there is one.
    """
    path, beside = folder / "phones.txt", Path(model_name).parent / "phones.txt"
    if phones is None and all(os.access(name, os.R_OK) for name in (model_name, beside)):
        phones = read_symbols(beside)
    if not (phones and path.is_file()):
        return
    # Disambiguation symbols depend on the lexicon, and never reach the model.
    ours, theirs = (
        {number: phone for phone, number in table.items() if phone[0] != "#"}
        for table in (read_symbols(path), phones)
    )
    for number in sorted(ours.keys() & theirs.keys()):
        if ours[number] != theirs[number]:
            raise AdaptError(
                f"{model_name} was not trained with the phones of {folder}: phone {number} is "
                f"{ours[number]} in {path}, but {theirs[number]} in {beside}. Use a folder that "
                "was made with the model's own lists of phones, in the same order."
            )


def check_ordinary_fmllr(model_file: Path) -> None:
    """Raise if the model was trained on speakers' features that no fMLLR transform can give."""
    folder = model_file.parent
    for marker, kind in (("raw_trans.1", "raw fMLLR"), ("final.lvtln", "linear VTLN")):
        if (folder / marker).exists() and model_file.suffix != ".alimdl":
            raise AdaptError(
                f"{folder} has {marker}, so its model was trained with {kind}, which this "
                f"program does not estimate. Name {folder / 'final.alimdl'} as the model, to "
                "adapt the speaker-independent one."
            )


def read_occupancies(name: str, model: Model) -> Floats:
    """Read each pdf's count from a final.occs. If `name` is empty, all counts are 1."""
    size = model.densities.num_pdfs
    counts = read_object(name, read_vector, "pdf counts") if name else np.ones(size, np.float32)
    if len(counts) != size or not is_bounded(counts):
        raise AdaptError(
            f"{name} does not have a count for each of the {size} pdfs of {model.name}."
        )
    return counts
