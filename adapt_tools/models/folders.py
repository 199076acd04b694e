"""What Kaldi's experiment folders hold beside the model."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, is_tame
from adapt_tools.errors import AdaptError
from adapt_tools.io.matrices import read_vector
from adapt_tools.io.options import parse_integers
from adapt_tools.io.reader import decode, read_lines, read_object
from adapt_tools.models.model import Model


def find_silence_phones(folders: Sequence[Path], model: Model) -> tuple[int, ...]:
    """From a silence.csl, or else from the longer HMM that Kaldi's usual topology gives them."""
    patterns = "silence.csl", "phones/silence.csl", "graph*/phones/silence.csl"
    for folder, pattern in product(folders, patterns):
        for path in sorted(folder.glob(pattern)):
            try:
                return parse_integers(":".join(decode(line) for _, line in read_lines(str(path))))
            except ValueError as error:
                raise AdaptError(f"In {path}, {error}.") from None
    topology = model.transitions.topology
    lengths = [len(hmm) for hmm in topology.hmms]
    if len(lengths) != 2 or lengths[0] == lengths[1]:
        raise AdaptError(
            f"{folders[-1]} does not say which phones are silence. Give --silence-phones, as in "
            "data/lang/phones/silence.csl. adapt also takes --silence-weight=1, to treat silence "
            "as speech."
        )
    phones = topology.phones_of(lengths.index(max(lengths)))
    log.info(f"Taking the phones with longer HMMs for silence: {':'.join(map(str, phones))}.")
    return tuple(phones)


def read_occupancies(name: str, model: Model) -> Floats:
    """Each pdf's count, from a final.occs. With no name, all are 1."""
    size = model.densities.num_pdfs
    counts = read_object(name, read_vector, "pdf counts") if name else np.ones(size, np.float32)
    if len(counts) != size or not is_tame(counts):
        raise AdaptError(
            f"{name} does not have a count for each of the {size} pdfs of {model.name}."
        )
    return counts
