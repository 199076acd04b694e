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
from adapt_tools.io.matrices import read_matrix, write_matrix
from adapt_tools.io.reader import Reader, decode, encode
from adapt_tools.io.writer import Writer
from adapt_tools.models.contexts import CENTRE, WIDTH, FlatTree
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.tree import Tree

_MAX_PHONE = 9999  # Tables are indexed by two phones, or by a node and a phone.


@dataclass(frozen=True, eq=False)
class Space:
    """tree: the bias cluster's. names, trees: of the others. num_phones: the highest phone + 1.

    means: (leaves, dim), for the leaves of one cluster after another.
    pdf_leaves: (pdfs, clusters), once the pdfs are so fine that each has one leaf in every tree.
    """

    tree: Tree
    names: tuple[str, ...]
    trees: tuple[Tree, ...]
    means: Doubles
    num_phones: int
    pdf_leaves: Ints | None = None

    @classmethod
    def empty(cls, tree: Tree, dim: int, num_phones: int) -> "Space":
        if (tree.width, tree.centre) != (WIDTH, CENTRE):
            raise AdaptError(f"{tree.name} is not a triphone tree, which a language space needs.")
        if num_phones - 1 > _MAX_PHONE:
            raise AdaptError(
                f"The model of {tree.name} has a phone {num_phones - 1}, and a language space none "
                f"above {_MAX_PHONE}. Renumber phones.txt."
            )
        return cls(tree, (), (), np.zeros((0, dim)), num_phones)

    def with_clusters(self, names: Iterable[str]) -> "Space":
        """Each name that is new gets a tree of one leaf, whose mean is zero."""
        new = tuple(name for name in dict.fromkeys(names) if name not in self.names)
        trees = self.trees + (Tree(WIDTH, CENTRE, 0),) * len(new)
        means = np.pad(self.means, ((0, len(new)), (0, 0)))
        return replace(self, names=self.names + new, trees=trees, means=means)

    def with_tree(self, cluster: int, tree: Tree, means: Doubles) -> "Space":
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
        """c_p of eq. (1), as rows of `means`: (n, 4) to (n, clusters)."""
        return (
            np.column_stack([flat.pdfs(contexts) for flat in self._flat_trees]) + self.starts[:-1]
        )

    def offsets(self, point: Reals, classes: Ints, leaves: Ints) -> Doubles:
        """Eq. (1) less the bias cluster's mean, (n, dim). classes: (n,). leaves: (n, clusters)."""
        weights, offsets = weights_of(point, classes), np.zeros((len(leaves), self.means.shape[1]))
        for cluster in np.flatnonzero(point[:, 1:].any(0)):
            offsets += weights[:, cluster, None] * self.means[leaves[:, cluster]]
        return offsets

    @classmethod
    def read(cls, reader: Reader, bias: DiagGmms, num_phones: int) -> "Space":
        if num_phones - 1 > _MAX_PHONE:
            raise FormatError(f"it has a phone {num_phones - 1}, above the limit of {_MAX_PHONE}")
        tree = Tree.read(reader)
        reader.expect(b"<Clusters>")
        clusters = [(decode(reader.token()), Tree.read(reader)) for _ in range(reader.count())]
        reader.expect(b"<Means>")
        means = read_matrix(reader)
        names, trees = tuple(name for name, _ in clusters), tuple(own for _, own in clusters)
        if any((own.width, own.centre) != (WIDTH, CENTRE) for own in (tree, *trees)):
            raise FormatError("one of its trees is not of triphones")
        if tree.num_pdfs > bias.num_pdfs:
            raise FormatError(f"its tree has {tree.num_pdfs} pdfs, but its GMM {bias.num_pdfs}")
        sizes = [own.num_pdfs for own in trees]
        if not (
            sizes and all(sizes) and means.shape == (sum(sizes), bias.dim) and is_bounded(means)
        ):
            raise FormatError("its clusters' means are invalid, or do not fit their trees")
        return cls(tree, names, trees, means.astype(float), num_phones)

    def write(self, writer: Writer) -> None:
        self.tree.write(writer)
        writer.token(b"<Clusters>")
        writer.integer(len(self.names))
        for name, tree in zip(self.names, self.trees):
            writer.token(encode(name))
            tree.write(writer)
        writer.token(b"<Means>")
        write_matrix(writer, self.means)


def weights_of(point: Reals, classes: Ints) -> Doubles:
    """The lambdas of some regression classes: (n,) to (n, clusters)."""
    return point[classes % len(point), 1:].astype(np.float64)
