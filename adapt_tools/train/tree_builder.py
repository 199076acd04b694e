"""Growing a decision tree by the best split first, for any criterion on statistics that add."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from adapt_tools.arrays import Doubles, Ints, sum_by
from adapt_tools.models.clustering import Criterion, merges
from adapt_tools.models.contexts import CENTRE, WIDTH
from adapt_tools.models.lang import Root
from adapt_tools.models.topology import Topology
from adapt_tools.models.tree import PDF_CLASS, Node, Split, Table, Tree

MIN_GAIN = 300.0  # The usual threshold for Gaussians, as in Kaldi.


@dataclass(frozen=True)
class TreeOptions:
    """Limits the growth of a tree.

    A split must gain more than `min_gain`, and leave `min_count` on either side. With `merge`,
    leaves of one root are then joined where that loses less than any split gained.
    """

    max_leaves: int
    min_gain: float = 0.0
    min_count: float = 20.0
    merge: bool = True


@dataclass(eq=False)
class _Branch:
    rows: Ints
    question: tuple[int, frozenset[int]] | None = None
    children: tuple["_Branch", ...] = ()
    pdf: int = -1

    def leaves(self) -> Iterator["_Branch"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()

    def freeze(self) -> Node:
        if not (self.question and self.children):
            return self.pdf
        return Split(*self.question, *(child.freeze() for child in self.children))


def monophone_tree(topology: Topology, phone_sets: list[list[int]]) -> Tree:
    """Make a tree with one pdf for each pdf class of each set of phones."""
    nodes: list[Node] = []
    used = 0
    for phones in phone_sets:
        size = _num_classes(topology, phones)
        nodes.append(Table(PDF_CLASS, tuple(range(used, used + size))))
        used += size
    return Tree(1, 0, _by_phone(0, phone_sets, nodes))


class TreeBuilder:
    """Grows a phonetic decision tree, as Kaldi's build-tree does, for any criterion.

    contexts: shape (rows, 4), as in `TreeStats`.
    stats: shape (rows, width), with the counts in column 0.
    """

    def __init__(
        self,
        contexts: Ints,
        stats: Doubles,
        criterion: Criterion,
        questions: Iterable[Iterable[int]],
        options: TreeOptions,
    ) -> None:
        self._contexts, self._stats = contexts, stats
        self._criterion, self._options = criterion, options
        phones = sorted({tuple(sorted(question)) for question in questions})
        classes = [tuple(range(size)) for size in range(1, int(contexts[:, -1].max()) + 1)]
        self._questions = {PDF_CLASS: classes} | dict.fromkeys(range(WIDTH), phones)
        self._members = {
            key: np.array([np.isin(np.arange(contexts[:, key].max() + 1), q) for q in sets], float)
            for key, sets in self._questions.items()
            if sets
        }

    def build(self, topology: Topology, roots: list[Root]) -> tuple[Tree, Ints]:
        """Grow the tree from these roots, and return it with the pdf of each row."""
        stems = [self._stems(topology, root) for root in roots]
        branches = [branch for of_root in stems for branch in of_root]
        growing = [
            branch for root, of_root in zip(roots, stems) if root.split for branch in of_root
        ]
        threshold = self._grow(growing, self._options.max_leaves - len(branches))
        pdfs, used = np.zeros(len(self._contexts), np.int32), 0
        for branch in branches:
            for group in self._tie(list(branch.leaves()), threshold if self._options.merge else 0):
                for leaf in group:
                    leaf.pdf = pdfs[leaf.rows] = used
                used += 1
        nodes = [
            of_root[0].freeze()
            if root.shared
            else Table(PDF_CLASS, tuple(b.freeze() for b in of_root))
            for root, of_root in zip(roots, stems)
        ]
        return Tree(WIDTH, CENTRE, _by_phone(CENTRE, [root.phones for root in roots], nodes)), pdfs

    def _stems(self, topology: Topology, root: Root) -> list[_Branch]:
        rows = np.flatnonzero(np.isin(self._contexts[:, CENTRE], root.phones)).astype(np.int32)
        if root.shared:
            return [_Branch(rows)]
        classes = self._contexts[rows, PDF_CLASS]
        return [_Branch(rows[classes == c]) for c in range(_num_classes(topology, root.phones))]

    def _grow(self, stems: list[_Branch], num_splits: int) -> float:
        """Returns the smallest gain of a split that was made."""
        queue = [(-self._choose_question(stem), age, stem) for age, stem in enumerate(stems)]
        heapq.heapify(queue)
        gains: list[float] = []
        while queue and len(gains) < num_splits and -queue[0][0] > self._options.min_gain:
            loss, _, branch = heapq.heappop(queue)
            assert branch.question
            key, values = branch.question
            yes = np.isin(self._contexts[branch.rows, key], list(values))
            branch.children = _Branch(branch.rows[yes]), _Branch(branch.rows[~yes])
            for age, child in enumerate(branch.children, len(stems) + 2 * len(gains)):
                heapq.heappush(queue, (-self._choose_question(child), age, child))
            gains.append(-loss)
        return min(gains, default=0.0)

    def _choose_question(self, branch: _Branch) -> float:
        """Set the leaf's best question, and return its gain."""
        stats, best = self._stats[branch.rows], -np.inf
        total = stats.sum(0)
        for key, members in self._members.items():
            values, groups = np.unique(self._contexts[branch.rows, key], return_inverse=True)
            answers = members[:, values]
            yes = answers @ sum_by(groups, stats, len(values))
            divides = answers.any(1) & ~answers.all(1)
            enough = np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= self._options.min_count
            if not len(allowed := np.flatnonzero(divides & enough)):
                continue
            gains = self._criterion(yes[allowed]) + self._criterion(total - yes[allowed])
            gains -= self._criterion(total)
            # Questions that divide the data alike differ only by rounding: take the first.
            top = gains.max()
            if top > best + 1e-7 * abs(top):
                index = allowed[(gains >= top - 1e-7 * abs(top)).argmax()]
                best, branch.question = top, (key, frozenset(self._questions[key][index]))
        return float(best)

    def _tie(self, leaves: list[_Branch], threshold: float) -> list[list[_Branch]]:
        groups = {index: [leaf] for index, leaf in enumerate(leaves)}
        stats = np.array([self._stats[leaf.rows].sum(0) for leaf in leaves])
        # The margin keeps the last split, which float32 losses would sometimes undo.
        cheap = takewhile(lambda m: m[2] < 0.9999 * threshold, merges(stats, self._criterion))
        for kept, gone, _ in cheap if threshold > 0 else ():
            groups[kept] += groups.pop(gone)
        return list(groups.values())


def _num_classes(topology: Topology, phones: list[int]) -> int:
    return 1 + max(state.forward_class for phone in phones for state in topology.hmm(phone))


def _by_phone(key: int, phone_sets: list[list[int]], nodes: list[Node]) -> Node:
    """A balanced tree that leads the phones of each set to its node."""
    if len(nodes) == 1:
        return nodes[0]
    half = len(nodes) // 2
    return Split(
        key,
        frozenset(phone for phones in phone_sets[:half] for phone in phones),
        _by_phone(key, phone_sets[:half], nodes[:half]),
        _by_phone(key, phone_sets[half:], nodes[half:]),
    )
