"""Phones in context: reading them off an alignment, and finding their tied states."""

from collections.abc import Collection

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError
from adapt_tools.models.transitions import Transitions
from adapt_tools.models.tree import PDF_CLASS, Node, Split, Tree

WIDTH, CENTRE = 3, 1  # Of the trees that we build.

Window = tuple[int, ...]  # A phone among its neighbours.


def phone_windows(
    transitions: Transitions, ids: Ints, width: int, centre: int
) -> tuple[Ints, Ints]:
    """Find the context window of each phone in an alignment, and the phone of each frame.

    The results have shapes (phones, width) and (frames,). The second indexes the first.
    """
    loops, ends = transitions.is_self_loop[ids], transitions.ends_phone[ids]
    states = transitions.state[ids]
    starts = np.zeros(len(ids), bool)
    if loops[0] or (loops[1:] & (states[1:] != states[:-1])).any():
        starts[1:] = ends[:-1]
    else:
        # In Kaldi's usual order, a state's self-loops follow the transition that leaves it.
        moves = np.flatnonzero(~loops)
        starts[moves[1:]] = ends[moves[:-1]]
    starts[0] = True
    phones = np.pad(transitions.phone[ids[starts]], (centre, width - centre - 1))
    windows = np.lib.stride_tricks.sliding_window_view(phones, width)
    return windows, np.cumsum(starts, dtype=np.int32) - 1


def frame_contexts(transitions: Transitions, ids: Ints) -> Ints:
    """Find each frame's left, centre and right phone and pdf class in an alignment: (frames, 4)."""
    windows, phones = phone_windows(transitions, ids, WIDTH, CENTRE)
    return np.column_stack([windows[phones], transitions.pdf_class[ids]])


def drop_neighbours(contexts: Ints, phones: Collection[int]) -> Ints:
    """Make these phones context-independent, so that no tree asks about their neighbours."""
    contexts = contexts.copy()
    contexts[np.isin(contexts[:, CENTRE], list(phones)), :WIDTH:2] = 0
    return contexts


class FlatTree:
    """Looks up many contexts in a tree at once, through a table. Keys must be below `limit`."""

    def __init__(self, tree: Tree, limit: int) -> None:
        self._limit = limit
        self._keys: list[int] = []
        self._rows: list[Ints] = []
        self._root = self._add(tree.root)
        self._steps = np.array(self._rows, np.int32).reshape(-1, limit)
        self._asked = np.array(self._keys, np.int32)

    def pdfs(self, contexts: Ints) -> Ints:
        """Look up the pdf of each context: (n, width + 1) becomes (n,)."""
        nodes = np.full(len(contexts), self._root, np.int32)
        while len(inner := np.flatnonzero(nodes >= 0)):
            asking = nodes[inner]
            nodes[inner] = self._steps[asking, contexts[inner, self._asked[asking]]]
        if (nodes == -1).any():
            phones = contexts[nodes.argmax(), :PDF_CLASS].tolist()
            raise AdaptError(f"A tree has no leaf for the phones {phones}.")
        return -2 - nodes

    def _add(self, node: Node) -> int:
        """The number of an inner node, or -1 for no answer, or -2 less a pdf."""
        if node is None or isinstance(node, int):
            return -1 if node is None else -2 - node
        if isinstance(node, Split):
            row = np.full(self._limit, self._add(node.no), np.int32)
            row[[value for value in node.values if 0 <= value < self._limit]] = self._add(node.yes)
        else:
            row = np.full(self._limit, -1, np.int32)
            children = node.children[: self._limit]
            row[: len(children)] = [self._add(child) for child in children]
        self._keys.append(node.key)
        self._rows.append(row)
        return len(self._rows) - 1


class TiedStates:
    """Joins a tree to the transitions of its model."""

    def __init__(self, tree: Tree, transitions: Transitions, model_name: str) -> None:
        self.tree = tree
        self.transitions = transitions
        self._model_name = model_name
        if tree.num_pdfs != transitions.num_pdfs:
            raise self._mismatch(f"they have {tree.num_pdfs} and {transitions.num_pdfs} pdfs")
        rows = map(tuple, transitions.states.tolist())
        self._first_ids = dict(zip(rows, transitions.first_id.tolist()))
        self.max_states = max(map(len, transitions.topology.hmms))
        self._known: dict[Window, list[int]] = {}

    def first_ids(self, windows: list[Window]) -> Ints:
        """Look up the first transition-id of each state of each window's HMM: (windows, states)."""
        rows = [self._known.get(window) or self._look_up(window) for window in windows]
        return np.array(rows, np.int32).reshape(len(windows), self.max_states)

    def convert(self, ids: Ints, old: Transitions) -> Ints:
        """Convert an alignment from a model with the same topology and another tree."""
        windows, phones = phone_windows(old, ids, self.tree.width, self.tree.centre)
        first_ids = self.first_ids(list(map(tuple, windows.tolist())))
        return first_ids[phones, old.source[ids]] + ids - old.first_id[old.state[ids]]

    def _look_up(self, window: Window) -> list[int]:
        phone, topology = window[self.tree.centre], self.transitions.topology
        if phone not in topology.hmm_index:
            raise AdaptError(
                f"{self._model_name} has no phone {phone}. Was it trained with another phones.txt?"
            )
        row = [0] * self.max_states
        for number, state in enumerate(topology.hmm(phone)[:-1]):
            forward = self_loop = self.tree.pdf((*window, state.forward_class))
            if state.self_loop_class != state.forward_class:
                self_loop = self.tree.pdf((*window, state.self_loop_class))
            if (first := self._first_ids.get((phone, number, forward, self_loop))) is None:
                raise self._mismatch(f"the model never uses pdf {forward} for phone {phone}")
            row[number] = first
        self._known[window] = row
        return row

    def _mismatch(self, cause: str) -> AdaptError:
        return AdaptError(f"{self.tree.name} is not the tree of {self._model_name}: {cause}.")
