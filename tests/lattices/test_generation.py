"""The search's lattices, against every path through a small graph."""

from types import SimpleNamespace

import numpy as np
import pytest

from adapt_tools.decode.search import Decoder, SearchOptions
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.lattices import paths
from tests.lattices.brute_force import all_paths, assert_same_paths

TRANSITIONS = SimpleNamespace(pdf=np.array([0, 0, 1, 2, 2], np.int32), num_ids=4, num_pdfs=3)
SCALES = paths.Scales(0.5, word_penalty=0.4)


def random_graph(rng, size):
    """Its epsilon arcs lead to earlier states, so the search cannot rely on the states' order."""
    silent = [(state, rng.integers(state), 0) for state in range(1, size) if rng.random() < 0.6]
    emitting = [(k // 2, rng.integers(size), 1 + k % 4) for k in range(2 * size)]
    sources, targets, ids = np.array(silent + emitting).T
    words = rng.integers(0, 3, len(ids))
    finals = np.where(np.arange(size) % 2, np.inf, rng.random(size))
    return Fst.from_arcs(
        size - 1, finals, sources, make_arcs(ids, words, rng.random(len(ids)), targets)
    )


def whole_trellis(graph, loglikes):
    size, frames, rows = len(graph.finals), len(loglikes), []
    end = size * (frames + 1)
    for t in range(frames + 1):
        for source, (label, word, cost, target) in zip(graph.sources, graph.arcs.tolist()):
            if t < frames or not label:
                acoustic = -loglikes[t, TRANSITIONS.pdf[label]] if label else 0
                after = (t + bool(label)) * size + target
                rows.append((t * size + source, after, word, label, label > 0, cost, acoustic))
    rows += [(frames * size + s, end, 0, 0, 0, cost, 0) for s, cost in enumerate(graph.finals)]
    return paths.checked(Lattice(graph.start, end, np.array(rows, LATTICE_ARC), np.arange(5)))


def decode(graph, loglikes, lattice_beam):
    decoder = Decoder(graph, TRANSITIONS, SearchOptions(0.5, 1000, 0.4))
    return decoder.decode(np.array_split(loglikes, 3), lattice_beam)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("lattice_beam", [0, 1.5, 1000])
def test_the_lattice_is_the_pruned_trellis(seed, lattice_beam):
    rng = np.random.default_rng(seed)
    graph, loglikes = random_graph(rng, 5), rng.normal(size=(4, 3)).astype(np.float32)
    expected = paths.prune(whole_trellis(graph, loglikes), SCALES, lattice_beam)
    found = decode(graph, loglikes, lattice_beam)
    assert_same_paths(all_paths(found.lattice), all_paths(expected))
    best = paths.best_path(expected, SCALES)
    assert found.best.alignment.tolist() == best.alignment.tolist() and found.best.complete
    assert (found.graph_cost, -found.best.loglike) == pytest.approx(best[2:])


def test_pruning_on_the_way_loses_nothing():
    rng = np.random.default_rng(0)
    graph, loglikes = random_graph(rng, 300), rng.normal(size=(900, 3)).astype(np.float32)
    expected = paths.prune(whole_trellis(graph, loglikes), SCALES, 3)
    found = decode(graph, loglikes, 3).lattice
    assert len(found.arcs) == pytest.approx(len(expected.arcs), rel=1e-3)
    totals = [
        paths.posteriors(x._replace(ids=x.ids.astype("i")), SCALES)[1] for x in (found, expected)
    ]
    assert totals[0] == pytest.approx(totals[1], abs=0.01)


def test_the_beam_narrows_where_every_path_is_as_good_as_the_best():
    graph = random_graph(np.random.default_rng(0), 20_000)
    found = decode(graph, np.zeros((400, 3), np.float32), 1000)
    assert found.lattice_beam < 100 and len(found.lattice.arcs) < 7_000_000


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("frame", [1, 3])
def test_likelihoods_that_are_not_numbers_leave_no_path(value, frame):
    loglikes = np.zeros((4, 3), np.float32)
    loglikes[frame] = value
    assert decode(random_graph(np.random.default_rng(0), 5), loglikes, 3) is None


def test_a_cycle_of_epsilons_is_refused():
    graph = Fst.from_arcs(0, [0, 0], [0, 0, 1], make_arcs([1, 0, 0], 0, 1, [0, 1, 0]))
    with pytest.raises(AdaptError, match="cycle of epsilon arcs"):
        decode(graph, np.zeros((4, 3), np.float32), 1)
