"""Regression classes: a binary tree over a GMM-HMM's Gaussians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.arrays import Doubles, Ints, Mask, Reals, is_bounded, offsets_of, sum_by
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_vector, write_vector
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object

MAX_LEAVES = 2000
_VERSION = 1


@dataclass(frozen=True, eq=False)
class RegressionTree:
    """Groups a model's Gaussians into nested regression classes, which can share a transform.

    The leaves are the first nodes, a parent comes after its children, and the root is last.

    leaves: the leaf of each Gaussian.
    parents: the parent of each node but the root.
    counts: each Gaussian's occupancy in training.
    sizes: the number of Gaussians in each pdf, which tells the tree's model from any other.
    """

    leaves: Ints
    parents: Ints
    counts: Reals
    sizes: Ints

    @property
    def num_leaves(self) -> int:
        return len(self.parents) // 2 + 1

    @property
    def root(self) -> int:
        return len(self.parents)

    @cached_property
    def covers(self) -> Doubles:
        """A matrix (nodes, leaves) that is 1 where the leaf is under the node, and otherwise 0."""
        return self.sum_over_leaves(np.eye(self.num_leaves))

    def sum_over_leaves(self, values: Doubles) -> Doubles:
        """Add up the values of the leaves under each node: (leaves, ...) becomes (nodes, ...)."""
        sums = np.zeros((self.root + 1, *values.shape[1:]))
        sums[: self.num_leaves] = values
        for node, parent in enumerate(self.parents):
            sums[parent] += sums[node]
        return sums

    def totals(self, gaussians: Ints, values: Reals) -> Doubles:
        """Add up the values of the given Gaussians under each node."""
        return self.covers @ sum_by(self.leaves[gaussians], values, self.num_leaves)

    def classes(self, usable: Mask) -> Ints:
        """Find, for each node, the first usable node on the way up from it, or else the root."""
        chosen = np.arange(self.root + 1, dtype=np.int32)
        for node in reversed(np.flatnonzero(~usable[:-1])):
            chosen[node] = chosen[self.parents[node]]
        return chosen

    def by_leaf(self, gaussians: Ints) -> list[Ints]:
        """List, for each leaf, the positions in `gaussians` that belong to it."""
        leaves = self.leaves[gaussians]
        bounds = offsets_of(np.bincount(leaves, minlength=self.num_leaves))
        return np.split(np.argsort(leaves, kind="stable").astype(np.int32), bounds[1:-1])

    @classmethod
    def from_file(cls, name: str) -> "RegressionTree":
        """Read a tree from an rxfilename."""
        return read_object(name, cls.read, "a regression tree")

    def to_file(self, name: str) -> None:
        """Write the tree to a wxfilename."""
        write_object(name, lambda writer, tree: tree.write(writer), self)

    @classmethod
    def read(cls, reader: Reader) -> "RegressionTree":
        """Parse a tree, and check that it is one."""
        reader.expect(b"<RegressionTree>")
        reader.version(_VERSION)
        reader.expect(b"<Leaves>")
        leaves = reader.integer_vector()
        reader.expect(b"<Parents>")
        parents = reader.integer_vector()
        reader.expect(b"<Counts>")
        counts = read_vector(reader)
        reader.expect(b"<Sizes>")
        tree = cls(leaves, parents, counts, reader.integer_vector())
        reader.expect(b"</RegressionTree>")
        if tree.num_leaves > MAX_LEAVES or not (
            np.array_equal(np.sort(parents), np.arange(tree.num_leaves, tree.root + 1).repeat(2))
            and (parents > np.arange(tree.root)).all()
            and np.array_equal(np.unique(leaves), np.arange(tree.num_leaves))
        ):
            raise FormatError("its nodes do not form a binary tree")
        if (
            {len(counts), tree.sizes.sum()} != {len(leaves)}
            or not is_bounded(counts)
            or counts.min() <= 0
        ):
            raise FormatError("it lacks a positive count for each Gaussian")
        return tree

    def write(self, writer: Writer) -> None:
        """Write the tree in the current version of its format."""
        writer.token(b"<RegressionTree>")
        writer.version(_VERSION)
        for token, values in ((b"<Leaves>", self.leaves), (b"<Parents>", self.parents)):
            writer.token(token)
            writer.integer_vector(values)
        writer.token(b"<Counts>")
        write_vector(writer, self.counts)
        writer.token(b"<Sizes>")
        writer.integer_vector(self.sizes)
        writer.token(b"</RegressionTree>")
