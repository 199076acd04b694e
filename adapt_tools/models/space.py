"""A language space: clusters of mean offsets, each tied by a decision tree of its own.

Ragni, Gales and Knill, A Language Space Representation for Speech Recognition. The bias cluster is
an ordinary GMM-HMM. A point has a row [1, lambda_1 ... lambda_P] for each regression class, or one
for all.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adapt_tools.arrays import Doubles, Ints, Reals, is_bounded, offsets_of
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.reader import Reader, decode, encode
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.contexts import CENTRE, WIDTH, FlatTree
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.tree import Tree

_MAX_PHONE = 9999  # Tables are indexed by two phones, or by a node and a phone.


@dataclass(frozen=True, eq=False)
class Space:
    """The clusters that a language space adds to its bias cluster.

    tree: the bias cluster's decision tree.
    names, trees: those of the other clusters.
    means: the offset at each leaf, one cluster after another, shape (leaves, dim).
    num_phones: the highest phone, plus one.
    pdf_leaves: each pdf's leaf in every tree, shape (pdfs, clusters), once the trees are
        intersected.
    """

    tree: Tree
    names: tuple[str, ...]
    trees: tuple[Tree, ...]
    means: Doubles
    num_phones: int
    pdf_leaves: Ints | None = None

    @classmethod
    def empty(cls, tree: Tree, dim: int, num_phones: int) -> "Space":
        """Make a space that has only its bias cluster."""
        if (tree.width, tree.centre) != (WIDTH, CENTRE):
            raise AdaptError(f"{tree.name} is not a triphone tree, which a language space needs.")
        if num_phones - 1 > _MAX_PHONE:
            raise AdaptError(
                f"The model of {tree.name} has a phone {num_phones - 1}, and a language space none "
                f"above {_MAX_PHONE}. Renumber phones.txt."
            )
        return cls(tree, (), (), np.zeros((0, dim)), num_phones)

    def with_clusters(self, names: Iterable[str]) -> "Space":
        """Add a cluster for each name that is new, with one leaf whose mean is zero."""
        new = tuple(name for name in dict.fromkeys(names) if name not in self.names)
        trees = self.trees + (Tree(WIDTH, CENTRE, 0),) * len(new)
        means = np.pad(self.means, ((0, len(new)), (0, 0)))
        return replace(self, names=self.names + new, trees=trees, means=means)

    def with_tree(self, cluster: int, tree: Tree, means: Doubles) -> "Space":
        """Replace one cluster's tree and the means of its leaves."""
        trees = (*self.trees[:cluster], tree, *self.trees[cluster + 1 :])
        before, _, after = np.split(self.means, self.starts[cluster : cluster + 2])
        return replace(self, trees=trees, means=np.concatenate([before, means, after]))

    @cached_property
    def starts(self) -> Ints:
        """Where each cluster's means start, and where the last end."""
        return offsets_of([tree.num_pdfs for tree in self.trees])

    @cached_property
    def _flat_trees(self) -> list[FlatTree]:
        return [FlatTree(tree, self.num_phones) for tree in self.trees]

    def leaves(self, contexts: Ints) -> Ints:
        """Look up contexts (n, 4) in every tree, for rows (n, clusters) of `means`: eq. (1)."""
        return (
            np.column_stack([flat.pdfs(contexts) for flat in self._flat_trees]) + self.starts[:-1]
        )

    def offsets(self, point: Reals, classes: Ints, leaves: Ints) -> Doubles:
        """Compute what a point adds to the bias cluster's means, by eq. (1); shape (n, dim).

        classes: regression classes, shape (n,).
        leaves: shape (n, clusters).
        """
        weights, offsets = weights_of(point, classes), np.zeros((len(leaves), self.means.shape[1]))
        for cluster in np.flatnonzero(point[:, 1:].any(0)):
            offsets += weights[:, cluster, None] * self.means[leaves[:, cluster]]
        return offsets

    @classmethod
    def read(cls, reader: Reader, bias: DiagGmms, num_phones: int) -> "Space":
        """Parse the clusters, and check them against the bias cluster."""
        if num_phones - 1 > _MAX_PHONE:
            raise FormatError(f"it has a phone {num_phones - 1}, above the limit of {_MAX_PHONE}")
        tree = Tree.read(reader)
        reader.expect(b"<Clusters>")
        clusters = [(decode(reader.token()), Tree.read(reader)) for _ in range(reader.count())]
        reader.expect(b"<Means>")
        means = read_matrix(reader)
        names, trees = tuple(name for name, _ in clusters), tuple(each for _, each in clusters)
        if any((each.width, each.centre) != (WIDTH, CENTRE) for each in (tree, *trees)):
            raise FormatError("one of its trees is not of triphones")
        if tree.num_pdfs > bias.num_pdfs:
            raise FormatError(f"its tree has {tree.num_pdfs} pdfs, but its GMM {bias.num_pdfs}")
        sizes = [each.num_pdfs for each in trees]
        if not (
            sizes and all(sizes) and means.shape == (sum(sizes), bias.dim) and is_bounded(means)
        ):
            raise FormatError("its clusters' means are invalid, or do not fit their trees")
        return cls(tree, names, trees, means.astype(float), num_phones)

    def write(self, writer: Writer) -> None:
        """Write the clusters, as they follow the bias cluster in a model file."""
        self.tree.write(writer)
        writer.token(b"<Clusters>")
        writer.integer(len(self.names))
        for name, tree in zip(self.names, self.trees):
            writer.token(encode(name))
            tree.write(writer)
        writer.token(b"<Means>")
        write_matrix(writer, self.means)


def weights_of(point: Reals, classes: Ints) -> Doubles:
    """Look up a point's weights lambda for regression classes (n,); shape (n, clusters)."""
    return point[classes % len(point), 1:].astype(np.float64)
