"""Alignments, posteriors and Gaussian posteriors, as flat arrays ordered by frame."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, Ints, Mask, offsets_of
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_vector, write_vector
from adapt_tools.io.kaldi.reader import Reader, parse_numbers, quote
from adapt_tools.io.kaldi.writer import Writer, format_numbers
from adapt_tools.kernels import native


class Posteriors(NamedTuple):
    """The labels of some frames: an alignment, posteriors, or Gaussian posteriors.

    Entry e gives `ids[e]`, a transition-id or a pdf, some weight in frame `frames[e]`.

    In Gaussian posteriors the id is a pdf, and the entry has `sizes[e]` weights, one for each of
    its Gaussians. Otherwise `sizes` is None and each entry has one.

    For an SGMM, `selection` (frames, selected) lists the Gaussians that count in each frame, and
    an entry's Gaussian posteriors are a matrix (selected, substates). Its files keep
    transition-ids for them.

    For a language space, `contexts` (frames, 4) has each frame's triphone and pdf class.
    """

    num_frames: int
    frames: Ints
    ids: Ints
    weights: Floats
    sizes: Ints | None = None
    selection: Ints | None = None
    contexts: Ints | None = None

    @classmethod
    def from_alignment(cls, ids: Ints) -> "Posteriors":
        """Give each frame its one transition-id with a weight of 1, as ali-to-post does."""
        count = len(ids)
        return cls(count, np.arange(count, dtype=np.int32), ids, np.ones(count, np.float32))

    @classmethod
    def concatenate(cls, parts: Sequence["Posteriors"]) -> "Posteriors":
        """Join the posteriors of several utterances, in order."""
        starts = offsets_of([part.num_frames for part in parts])
        frames = np.concatenate([part.frames + start for part, start in zip(parts, starts)])
        others = zip(*(part[2:] for part in parts))
        joined: list[Any] = [
            None if arrays[0] is None else np.concatenate(arrays) for arrays in others
        ]
        return cls(int(starts[-1]), frames, *joined)

    def select(self, keep: Mask) -> "Posteriors":
        """Keep some of the entries, and all of the frames."""
        kept = self._replace(frames=self.frames[keep], ids=self.ids[keep])
        if self.sizes is None:
            return kept._replace(weights=self.weights[keep])
        return kept._replace(weights=self.weights[keep.repeat(self.sizes)], sizes=self.sizes[keep])

    def merge_duplicates(self) -> "Posteriors":
        """Add up the entries that share a frame and an id. Not for Gaussian posteriors."""
        if (self.frames[1:] != self.frames[:-1]).all():
            return self
        pairs = self.frames.astype(np.int64) << 32 | self.ids
        _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
        weights = np.bincount(group, self.weights).astype(np.float32)
        return self._replace(frames=self.frames[first], ids=self.ids[first], weights=weights)


def read_alignment(reader: Reader) -> Ints:
    """Read an alignment from a table."""
    if reader.binary:
        return reader.integers(reader.count())
    return parse_numbers(reader.line().split(), np.int32)


def write_alignment(writer: Writer, ids: Ints) -> None:
    """Write an alignment to a table."""
    if writer.binary:
        writer.integer(len(ids))
    writer.integers(ids)
    writer.newline()


def read_posteriors(reader: Reader) -> Posteriors:
    """Read posteriors from a table."""
    if reader.binary:
        return _read_binary(reader, gaussian=False)
    *groups, rest = reader.line().split(b"]")
    if rest.strip():
        raise FormatError(
            "it is truncated: there is no closing ']'"
            if b"[" in rest
            else f"expected '[', found {quote(rest.strip())} (alignments need ali-to-post first)"
        )
    words, counts = [], []
    for frame, group in enumerate(groups):
        before, opening, inside = group.partition(b"[")
        pairs = inside.split()
        if before.strip() or not opening or len(pairs) % 2:
            raise FormatError(f"frame {frame} is not of the form [ id weight id weight ... ]")
        words += pairs
        counts.append(len(pairs) // 2)
    frames = np.arange(len(counts), dtype=np.int32).repeat(counts)
    ids, weights = parse_numbers(words[::2], np.int32), parse_numbers(words[1::2], np.float32)
    return Posteriors(len(counts), frames, ids, weights)


def read_gaussian_posteriors(reader: Reader) -> Posteriors:
    """Read a GMM's Gaussian posteriors from a table."""
    if reader.binary:
        return _read_binary(reader, gaussian=True)
    num_frames = reader.count()
    entries, vectors = [], [np.zeros(0, np.float32)]
    for frame in range(num_frames):
        for _ in range(reader.count()):
            pdf = reader.integer()
            vectors.append(read_vector(reader))
            entries.append((frame, pdf, len(vectors[-1])))
    frames, pdfs, sizes = np.array(entries, np.int32).reshape(-1, 3).T.copy()
    return Posteriors(num_frames, frames, pdfs, np.concatenate(vectors), sizes)


def write_posteriors(writer: Writer, post: Posteriors) -> None:
    """Write posteriors, or a GMM's Gaussian posteriors, to a table."""
    gaussian = post.sizes is not None
    sizes = np.ones_like(post.ids) if post.sizes is None else post.sizes
    if writer.binary:
        data = bytearray(5 + 5 * post.num_frames + 13 * len(sizes) + 4 * len(post.weights))
        length = native.format_posteriors(
            post.num_frames, gaussian, post.frames, post.ids, sizes, post.weights, data
        )
        writer.write(memoryview(data)[:length])
        return
    bounds = np.searchsorted(post.frames, np.arange(post.num_frames + 1)).tolist()
    if gaussian:
        vectors = np.split(post.weights, offsets_of(sizes)[1:-1])
        writer.integer(post.num_frames)
        for start, end in pairwise(bounds):
            writer.integer(end - start)
            for entry in range(start, end):
                writer.integer(post.ids[entry])
                write_vector(writer, vectors[entry])
    else:
        pairs = [b"%d %s " % pair for pair in zip(post.ids, format_numbers(post.weights).split())]
        for start, end in pairwise(bounds):
            writer.write(b"[ %s] " % b"".join(pairs[start:end]))
    writer.newline()


def _read_binary(reader: Reader, gaussian: bool) -> Posteriors:
    totals = np.zeros(3, np.int64)

    def parse(data: memoryview) -> tuple[int, Posteriors]:
        frames, ids, sizes = np.empty((3, totals[1]), np.int32)
        weights = np.empty(totals[2], np.float32)
        length = native.parse_posteriors(data, gaussian, frames, ids, sizes, weights, totals)
        return length, Posteriors(int(totals[0]), frames, ids, weights, sizes if gaussian else None)

    if gaussian:
        return parse_twice(reader, parse, "plain posteriors need gmm-post-to-gpost first")
    return parse_twice(
        reader, parse, "alignments need ali-to-post first, and Gaussian posteriors a -gpost program"
    )


def parse_twice(
    reader: Reader, parse: Callable[[memoryview], tuple[int, Posteriors]], likely_mistake: str
) -> Posteriors:
    """Run a compiled parser once to measure a record, and again to read it.

    This way nothing is allocated on the word of a header.

    parse: gives the record's length, or 0 if it is cut short, and remembers the sizes that it saw.
    """
    try:
        while not parse(memoryview(reader.buffer)[reader.position :])[0]:
            if not reader.fetch():
                raise FormatError(f"it is truncated (or else: {likely_mistake})")
    except ValueError as error:
        raise FormatError(f"{error} ({likely_mistake})") from None
    length, post = parse(memoryview(reader.buffer)[reader.position :])
    reader.position += length
    return post
