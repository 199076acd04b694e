"""Kaldi's G.carpa, the language model that arpa-to-const-arpa writes.

It is a trie in one array of 32-bit cells. A state's cells are its n-gram's log probability, its
back-off weight and its number of children, and then a word and a link for each child. An even
link is the child's log probability. An odd one leads to the child's own state: half of it is the
distance there if that is positive, and otherwise minus an index into a list of far states.
"""

import struct
from math import log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Ints, ranges
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.lang.ngram_model import NEVER, Ngrams

MAGIC = b"\0B<ConstArpaLm>"
_MOST_ORDER = 99
_NO_STATE = -1


class ConstArpa(NamedTuple):
    """A G.carpa. Its words are numbers, from the words.txt that it was made with.

    start, end: the numbers of <s> and </s>.
    unknown: the word that stands for those that the model lacks, or 0.
    """

    start: int
    end: int
    unknown: int
    sections: list[Ngrams]


def read_const_arpa(name: str) -> ConstArpa:
    """Read a G.carpa from an rxfilename."""
    return read_object(name, _read, "a language model")


def _read(reader: Reader) -> ConstArpa:
    reader.expect(b"<ConstArpaLm>")
    reader.expect(b"<LmInfo>")
    start, end, unknown, order = reader.integers(4).tolist()
    reader.expect(b"</LmInfo>")
    reader.expect(b"<LmStates>")
    cells = reader.array("<i4", *struct.unpack("<xq", reader.take(9)))
    reader.expect(b"</LmStates>")
    unigrams, far_states = (_read_states(reader, name) for name in (b"LmUnigram", b"LmOverflow"))
    reader.expect(b"</ConstArpaLm>")
    if not 1 <= order <= _MOST_ORDER:
        raise FormatError(f"its header claims the order {order}")
    try:
        sections = _walk(cells, unigrams, far_states, order)
    except IndexError:
        raise FormatError("it refers to a state that it does not have") from None
    return ConstArpa(start, end, max(unknown, 0), sections)


def _read_states(reader: Reader, name: bytes) -> NDArray[Any]:
    """The file counts cells from 1, and has 0 for no state."""
    reader.expect(b"<%s>" % name)
    states = reader.array("<i8", reader.count()) - 1
    reader.expect(b"</%s>" % name)
    return states


def _walk(
    cells: Ints, unigrams: NDArray[Any], far_states: NDArray[Any], order: int
) -> list[Ngrams]:
    """Take the trie level by level."""
    words = np.flatnonzero(unigrams != _NO_STATE).astype(np.int32)[:, None]
    states = unigrams[words[:, 0]]
    sections = [Ngrams(words, _log10(cells[states]), _log10(cells[states + 1]))]
    num_free = len(cells)
    for _ in range(1, order):
        sizes = cells[states + 2]
        num_free -= 2 * int(sizes.sum(dtype=np.int64))
        if sizes.min(initial=0) < 0 or num_free < 0:
            raise FormatError("its states have more children than it has room for")
        parents = states.repeat(sizes)
        children = parents + 3 + 2 * ranges(np.zeros_like(sizes), sizes)
        words = np.column_stack([words.repeat(sizes, 0), cells[children]])
        links = cells[children + 1]

        has_state = links % 2 == 1
        halves = (links[has_state] - np.sign(links[has_state])) // 2
        states = parents[has_state] + halves
        states[halves <= 0] = far_states[-halves[halves <= 0]]
        log_probs, backoffs = links, np.zeros_like(links)
        log_probs[has_state], backoffs[has_state] = cells[states], cells[states + 1]
        sections.append(Ngrams(words, _log10(log_probs), _log10(backoffs)))
        words = words[has_state]
    return sections


def _log10(cells: Ints) -> Doubles:
    """These cells are floats, with natural logarithms."""
    values = cells.view("<f4").astype(np.float64) / log(10)
    if not (values < 1e6).all():
        raise FormatError("it has a probability that is not a number")
    return values.clip(NEVER)
