"""Intersecting a space's trees, so that a point in it is an ordinary Kaldi model."""

from dataclasses import replace

import numpy as np

from adapt_tools.arrays import Ints, Reals, ranges
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.models.contexts import CENTRE, WIDTH
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.transitions import Transitions
from adapt_tools.models.tree import PDF_CLASS, Node, Split, Table, Tree

MAX_GAUSSIANS = 2_000_000

Region = dict[int, frozenset[int]]  # The values that each key of a context can have.


def split_pdfs(model: Model, cells: Ints) -> Model:
    """Make a model with one pdf for each combination of leaves in `cells`.

    cells: rows of a pdf of the bias cluster and a leaf of each other tree, shape (pdfs, 1 +
        clusters).
    The transitions and the bias cluster's tree are left as they were.
    """
    gmms, tree = model.gmms.select(cells[:, 0]), model.regression_tree
    if tree:
        rows = model.gmms.gaussians_of(cells[:, 0])
        tree = replace(tree, leaves=tree.leaves[rows], counts=tree.counts[rows], sizes=gmms.sizes)
    space = replace(model.require_space(), pdf_leaves=cells[:, 1:])
    return model._replace(densities=gmms, regression_tree=tree, space=space)


def gmms_at(model: Model, point: Reals) -> DiagGmms:
    """Compute the GMMs at a point of the space by eq. (1), once the pdfs have been split."""
    gmms, space = model.gmms, model.require_space()
    assert space.pdf_leaves is not None
    leaves = space.pdf_leaves.repeat(gmms.sizes, 0)
    classes = model.regression_classes(np.arange(len(leaves), dtype=np.int32))
    return gmms.with_means(gmms.means + space.offsets(point, classes, leaves))


def intersect(model: Model, lexicon: Fst | None = None) -> Model:
    """Make a model, and its tree, with a pdf for each combination of leaves that a context reaches.

    Given L.fst, only phones that can be neighbours in it count as such. Any other context gets the
    pdf of one that can occur.
    """
    space, topology = model.require_space(), model.transitions.topology
    builder, phones = _Builder(model), sorted(topology.hmm_index)
    if lexicon is None:
        known = np.isin(np.arange(space.num_phones), phones)
        follows = np.outer(known, known)
    else:
        follows = _phone_pairs(lexicon, space.num_phones)
    follows[0] = follows[:, 0] = True
    by_phone: list[Node] = [None] * space.num_phones
    for phone in phones:
        left, right = (np.flatnonzero(x).tolist() for x in (follows[:, phone], follows[phone]))
        region = dict(enumerate(map(frozenset, (left, [phone], right))))
        size = 1 + max(max(s.forward_class, s.self_loop_class) for s in topology.hmm(phone))
        stems = (builder.node(region | {PDF_CLASS: frozenset([c])}) for c in range(size))
        by_phone[phone] = Table(PDF_CLASS, tuple(stems))
    tree = Tree(WIDTH, CENTRE, Table(CENTRE, tuple(by_phone)))
    cells = np.array(list(builder.cells), np.int32)
    cells[:, 1:] += space.starts[:-1]
    transitions = _copy_probabilities(tree.transitions(topology), model, cells[:, 0])
    model = split_pdfs(model, cells)
    return model._replace(transitions=transitions, space=replace(model.require_space(), tree=tree))


class _Builder:
    """Hangs each tree under the leaves of the one before, without the questions already settled."""

    def __init__(self, model: Model) -> None:
        space = model.require_space()
        self._roots = [tree.root for tree in (space.tree, *space.trees)]
        self._name, self._sizes, self._gaussians = model.name, model.gmms.sizes.tolist(), 0
        self.cells: dict[tuple[int, ...], int] = {}

    def node(self, region: Region) -> Node:
        return self._follow(self._roots[0], region, ())

    def _follow(self, node: Node, region: Region, leaves: tuple[int, ...]) -> Node:
        while node is not None:
            if isinstance(node, int):
                if len(leaves := (*leaves, node)) == len(self._roots):
                    return self._pdf(leaves)
                node = self._roots[len(leaves)]
                continue
            if isinstance(node, Table):
                node = _as_split(node, min(region[node.key]))
            key, values = node.key, region[node.key]
            if (yes := values & node.values) and len(yes) < len(values):
                return Split(
                    key,
                    yes,
                    self._follow(node.yes, region | {key: yes}, leaves),
                    self._follow(node.no, region | {key: values - yes}, leaves),
                )
            node = node.yes if yes else node.no
        raise AdaptError(f"A tree of {self._name} has no leaf for phone {min(region[CENTRE])}.")

    def _pdf(self, leaves: tuple[int, ...]) -> int:
        if leaves not in self.cells:
            self._gaussians += self._sizes[leaves[0]]
            if self._gaussians > MAX_GAUSSIANS:
                raise AdaptError(
                    f"The trees of {self._name} intersect in over {MAX_GAUSSIANS} Gaussians. Write "
                    "one language's model with apply-transform --to-model=cat --lang, or train "
                    "smaller trees."
                )
        return self.cells.setdefault(leaves, len(self.cells))


def _as_split(table: Table, value: int) -> Split:
    child = table.children[value] if value < len(table.children) else None
    return Split(table.key, frozenset([value]), child, table)


def _phone_pairs(lexicon: Fst, num_phones: int) -> np.ndarray:
    """Whether the phone of a row can be followed by that of a column."""
    from scipy.sparse import coo_matrix, identity

    phones, targets, size = lexicon.arcs["ilabel"], lexicon.arcs["target"], len(lexicon.finals)

    def links(rows: Ints, columns: Ints, kept: np.ndarray, *shape: int) -> coo_matrix:
        return coo_matrix((np.ones(kept.sum(), bool), (rows[kept], columns[kept])), shape)

    spoken = (phones > 0) & (phones < num_phones)
    steps = identity(size, bool) + links(lexicon.sources, targets, ~spoken, size, size)
    reached = links(phones, targets, spoken, num_phones, size).tocsr()
    while (further := reached @ steps).nnz > reached.nnz:
        reached = further
    return (reached @ links(lexicon.sources, phones, spoken, size, num_phones)).toarray()


def _copy_probabilities(new: Transitions, model: Model, old_pdfs: Ints) -> Transitions:
    """Each tied state gets those of the state that it was split from."""
    old = model.transitions
    first_ids = dict(zip(map(tuple, old.states[:, :3].tolist()), old.first_id.tolist()))
    wanted = np.column_stack([new.states[:, :2], old_pdfs[new.states[:, 2]]]).tolist()
    try:
        starts = np.array([first_ids[tuple(state)] for state in wanted], np.int32)
    except KeyError:
        raise AdaptError(f"The tree in {model.name} does not fit its transitions.") from None
    ids = np.append(0, ranges(starts, np.diff(new.first_id)))
    return Transitions(new.topology, new.states, old.log_probs[ids])
