"""Graphs from transition-ids to words: HCLG for decoding, and one a transcript for training."""

import kaldifst
import numpy as np

from adapt_tools.arrays import Floats, Ints, offsets_of, ranges
from adapt_tools.child_process import in_child
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.lang.openfst import from_openfst, optimize, sorted_by_word, to_openfst
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.transitions import Transitions


def decoding_graph(
    lexicon: Fst, grammar: Fst, disambig: list[int], tied: TiedStates, costs: Floats, name: str
) -> Fst:
    """Compose HCLG, as Kaldi's mkgraph.sh does.

    costs: the cost of each transition-id.
    name: where the lexicon and the grammar are from, for messages.
    """

    def build() -> Fst:
        try:
            return _compose(lexicon, grammar, disambig, tied, costs)
        except AdaptError as error:
            raise AdaptError(f"Cannot make a graph of {name}. {error}") from None

    return in_child(build, f"Cannot make a graph of {name}")


def _compose(
    lexicon: Fst, grammar: Fst, disambig: list[int], tied: TiedStates, costs: Floats
) -> Fst:
    words = to_openfst(grammar)
    kaldifst.arcsort(words, "ilabel")
    phones = kaldifst.compose(sorted_by_word(lexicon), words)
    if not phones.num_states:
        raise AdaptError("The lexicon accepts no sentence of the grammar. Do they share words.txt?")
    windows, labels = kaldifst.compose_context(
        disambig, tied.tree.width, tied.tree.centre, optimize(phones)
    )
    graph = from_openfst(optimize(to_openfst(_expand(from_openfst(windows), labels, tied))))
    ids = graph.arcs["ilabel"]
    graph = graph.with_arcs(ilabel=np.where(ids > tied.transitions.num_ids, 0, ids))
    return _finish(graph, tied.transitions, costs)


def transcript_graph(phones: Fst, tied: TiedStates, costs: Floats) -> Fst:
    """Expand a transcript's strings of phones into a graph for alignment.

    The graph has no epsilons and no words, and starts in state 0.
    """
    tree, acceptor = tied.tree, to_openfst(phones.with_arcs(olabel=0))
    windows, labels = kaldifst.compose_context([], tree.width, tree.centre, acceptor)
    kaldifst.rmepsilon(windows)
    return _finish(_expand(from_openfst(windows), labels, tied), tied.transitions, costs)


def _expand(fst: Fst, labels: list[list[int]], tied: TiedStates) -> Fst:
    """Replace each arc that bears a window of phones by its HMM, without self-loops.

    labels: what each input label stands for: nothing, a window, or one number <= 0 for a
    disambiguation symbol. Those become labels above the transition-ids.
    """
    topology, centre = tied.transitions.topology, tied.tree.centre
    used = [index for index, label in enumerate(labels) if label and max(label) > 0]
    first_ids = np.zeros((len(labels), tied.max_states), np.int32)
    first_ids[used] = tied.first_ids([tuple(labels[index]) for index in used])
    hmm_of = np.full(len(labels), -1)
    hmm_of[used] = [topology.hmm_index[labels[index][centre]] for index in used]
    kinds = hmm_of[fst.arcs["ilabel"]]

    others = fst.arcs[kinds < 0]
    symbols = np.array([label[0] if len(label) == 1 else 1 for label in labels])[others["ilabel"]]
    others["ilabel"] = np.where(symbols > 0, 0, tied.transitions.num_ids + 1 - symbols)
    sources, arcs, num_states = [fst.sources[kinds < 0]], [others], len(fst.finals)
    for index, hmm in enumerate(topology.hmms):
        outer = fst.arcs[kinds == index]
        moves = [
            (state, offset, target)
            for state in range(len(hmm))
            for offset, (target, _) in enumerate(hmm[state].arcs)
            if target != state
        ]
        places = {len(hmm) - 1: outer["target"]}
        for state in sorted({target for _, _, target in moves} - set(places)):
            places[state] = num_states + np.arange(len(outer))
            num_states += len(outer)
        for state, offset, target in moves:
            ids = first_ids[outer["ilabel"], state] + offset
            if state == 0:
                sources.append(fst.sources[kinds == index])
                arcs.append(make_arcs(ids, outer["olabel"], outer["cost"], places[target]))
            if state in places:
                sources.append(places[state])
                arcs.append(make_arcs(ids, 0, 0, places[target]))
    finals = np.pad(fst.finals, (0, num_states - len(fst.finals)), constant_values=np.inf)
    return Fst.from_arcs(fst.start, finals, np.concatenate(sources), np.concatenate(arcs))


def _finish(fst: Fst, transitions: Transitions, costs: Floats) -> Fst:
    """Add self-loops and the transitions' costs. The start becomes state 0.

    As in Kaldi, a self-loop comes after the transition that leaves its HMM state. So each state
    of the graph is copied once for each self-loop that the arcs into it call for.
    """
    ids = fst.arcs["ilabel"]
    wanted = np.where(ids > 0, transitions.self_loops[transitions.state[ids]], 0)
    rank = (fst.arcs["target"].astype(np.int64) - fst.start) % len(fst.finals)
    copies, targets = np.unique(np.append(0, rank << 32 | wanted), return_inverse=True)
    originals: Ints = ((copies >> 32) + fst.start) % len(fst.finals)
    loops = copies & 0xFFFFFFFF

    degrees = fst.out_degrees
    moves = fst.with_arcs(target=targets[1:]).arcs
    moves = moves[ranges(offsets_of(degrees)[originals], degrees[originals])]
    looping = np.flatnonzero(loops)
    arcs = np.concatenate([make_arcs(loops[looping], 0, 0, looping), moves])
    arcs["cost"] += costs[arcs["ilabel"]]
    sources = np.append(looping, np.arange(len(copies)).repeat(degrees[originals]))
    return Fst.from_arcs(0, fst.finals[originals], sources, arcs)
