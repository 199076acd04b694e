"""The search's lattices, against every path through a small graph."""

from pathlib import Path
from types import SimpleNamespace

import kaldifst
import numpy as np
import pytest

from adapt_tools.decode.search import Decoder, SearchOptions
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi import const_fst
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


@pytest.fixture
def stored(here, monkeypatch):
    """Writes a graph as if it were large, and opens it."""
    monkeypatch.setattr(const_fst, "LARGE", 0)
    monkeypatch.setattr(const_fst, "_STATES_TO_SAMPLE", 1)

    def write_and_open(graph):
        const_fst.write_graph(graph, "HCLG.fst")
        found = const_fst.open_graph("HCLG.fst")
        assert isinstance(found, const_fst.ConstFile)
        return found

    return write_and_open


@pytest.mark.parametrize("seed", range(6))
def test_a_stored_graph_gives_the_same_lattices(seed, stored):
    rng = np.random.default_rng(seed)
    graph, options = random_graph(rng, 40), SearchOptions(0.5, 3, 0.4)
    decoders = [Decoder(x, TRANSITIONS, options) for x in (graph, stored(graph))]
    for _ in range(3):
        loglikes = rng.normal(size=(6, 3)).astype(np.float32)
        expected, found = (decoder.decode([loglikes], 1.5) for decoder in decoders)
        assert_same_paths(all_paths(found.lattice), all_paths(expected.lattice))
    graph.to_file("vector.fst")
    assert kaldifst.StdFst.read("HCLG.fst").to_str() == kaldifst.StdFst.read("vector.fst").to_str()
    assert isinstance(const_fst.open_graph("vector.fst"), Fst)


@pytest.mark.parametrize(
    ("arc", "cause"),
    [
        ((0, 0, 0, 1), "cycle of epsilon arcs"),
        ((1, 0, 0, 3), "state that it does not have"),
        ((5, 0, 0, 1), "label that the model lacks"),
        ((1, 0, np.nan, 1), "not a number"),
    ],
)
def test_a_flaw_in_a_stored_graph_is_named_when_it_is_reached(stored, arc, cause):
    arcs = make_arcs(*zip((1, 0, 0, 1), (0, 0, 0, 2), arc))
    graph = stored(Fst.from_arcs(0, [0, 0, 0], [0, 1, 2], arcs))
    decoder = Decoder(graph, TRANSITIONS, SearchOptions(1, 10), "HCLG.fst")
    for _ in range(2):
        with pytest.raises(AdaptError, match=f"HCLG.fst cannot be searched: .*{cause}"):
            decoder.decode([np.zeros((2, 3), np.float32)])


def test_a_large_graph_that_is_cut_short(stored):
    graph = stored(random_graph(np.random.default_rng(0), 40))
    decoder = Decoder(graph, TRANSITIONS, SearchOptions(1, 10), "HCLG.fst")
    Path("HCLG.fst").write_bytes(Path("HCLG.fst").read_bytes()[:-8])
    with pytest.raises(AdaptError, match="truncated"):
        const_fst.open_graph("HCLG.fst")
    Path("HCLG.fst").write_bytes(b"")  # As another job might, while this one runs.
    with pytest.raises(AdaptError, match=r"HCLG\.fst cannot be searched: it is truncated"):
        decoder.decode([np.zeros((2, 3), np.float32)])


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
