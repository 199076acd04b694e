"""The algorithms on lattices, against a list of every path."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from adapt_tools.errors import LatticeError
from adapt_tools.io.kaldi.lattices import LATTICE_ARC, Lattice
from adapt_tools.kernels import native
from adapt_tools.lattices import paths
from adapt_tools.lattices.acoustic import rescore, with_frame_costs
from adapt_tools.lattices.determinize import Determinizer
from adapt_tools.lattices.paths import Scales
from tests.lattices.brute_force import (
    all_paths,
    assert_same_paths,
    best_by,
    random_lattice,
    sorted_lattice,
)

SCALE = 0.5
each_seed = pytest.mark.parametrize("seed", range(12))


def words_of(path):
    return path.words


@each_seed
def test_sorting_keeps_the_paths_and_nothing_else(seed):
    given = random_lattice(seed)
    lattice = paths.checked(given)
    assert all_paths(lattice) == all_paths(given)
    assert (lattice.arcs["source"] < lattice.arcs["target"]).all()
    assert set(lattice.arcs["target"]) == set(range(1, lattice.end + 1))


@each_seed
def test_best_path_and_pruning(seed):
    lattice, scales = sorted_lattice(seed), Scales(SCALE, word_penalty=0.7)
    costs = {path: path.cost(SCALE) + 0.7 * len(path.words) for path in all_paths(lattice)}
    best = min(costs, key=costs.get)
    found = paths.best_path(lattice, scales)
    assert (tuple(found.words), tuple(found.alignment)) == best[:2]
    assert all_paths(paths.prune(lattice, scales, 0)) == [best]
    pruned = paths.prune(lattice, scales, 1.5)
    assert {path for path in costs if costs[path] < costs[best] + 1.5} <= set(all_paths(pruned))
    assert paths.arc_slacks(pruned, scales.costs(pruned), summed=False)[0].max() < 1.5


@each_seed
def test_posteriors(seed):
    lattice = sorted_lattice(seed)
    for form in (lattice, Determinizer(SCALE, 100).by_words(lattice)[0]):
        every = all_paths(form)
        scores = [-0.8 * path.graph - SCALE * path.acoustic for path in every]
        expected, found = np.zeros((2, 6, 6))
        for path, weight in zip(every, softmax(scores)):
            expected[np.arange(6), path.ids] += weight
        post, total, acoustic = paths.posteriors(form, Scales(SCALE, 0.8))
        found[post.frames, post.ids] = post.weights
        np.testing.assert_allclose(found, expected, atol=1e-6)
        assert total == pytest.approx(logsumexp(scores))
        assert acoustic == pytest.approx(-SCALE * softmax(scores) @ [x.acoustic for x in every])


@each_seed
def test_determinising_and_minimising_keep_the_best_path_of_each_sentence(seed):
    lattice, tool = sorted_lattice(seed), Determinizer(SCALE, 100, delta=1e-6)
    expected = best_by(all_paths(lattice), words_of, SCALE).values()
    result, reached = tool.by_words(lattice)
    smallest = tool.minimize(result)
    for each in (result, smallest):
        assert_same_paths(all_paths(each), expected)
        assert len(set(each.arcs[["source", "word"]].tolist())) == len(each.arcs)
    assert reached == 100 and smallest.end <= result.end


def test_minimising_merges_states_that_differ_only_in_when_they_pay():
    rows = [(0, 1, 1, 0, 1, 1, 0), (0, 2, 2, 0, 2, 0, 0), (1, 3, 3, 1, 2, 0, 0)]
    rows += [(2, 3, 3, 2, 1, 5, 1), (3, 4, 0, 0, 0, 0, 0)]
    lattice = Lattice(0, 4, np.array(rows, LATTICE_ARC), np.array([7, 8, 9], np.int32))
    smallest = Determinizer(1, 100).minimize(lattice)
    assert smallest.end == 3 and all_paths(smallest) == all_paths(lattice)


@each_seed
@pytest.mark.parametrize(
    "limits", [{}, {"max_states": 6}, {"max_arcs": 8}, {"max_mem": 900}, {"max_mem": 1}]
)
def test_a_beam_or_a_limit_loses_no_sentence_within_the_beam_reached(seed, limits):
    lattice = sorted_lattice(seed, frames=8)
    best = best_by(all_paths(lattice), words_of, SCALE)
    result, reached = Determinizer(SCALE, 3, word_penalty=0.3, **limits).by_words(lattice)
    costs = {words: path.cost(SCALE) + 0.3 * len(words) for words, path in best.items()}
    within = [best[x] for x in best if costs[x] <= min(costs.values()) + max(reached - 1e-4, 0)]
    found = all_paths(result)
    assert_same_paths([x for x in found if best[x.words] in within], within, 2e-3)
    assert len(found) < len(best) and (reached == 3 if not limits else reached <= 3)
    assert result.end <= limits.get("max_states", 1000) + 1 or len(found) == 1


@each_seed
def test_determinising_by_phones_keeps_each_pronunciation(seed):
    lattice = sorted_lattice(seed, frames=5)
    phone = np.array([0, 1, 1, 2, 2, 2], np.int32)
    starts = np.array([0, 1, 0, 1, 1, 0], bool)
    transitions = SimpleNamespace(phone=phone, starts_phone=starts)
    # The order of words among phones counts too, so the reference has them as labels of one kind.
    arcs, rows = lattice.arcs.tolist(), []
    for number, (source, target, word, first, length, *costs) in enumerate(arcs):
        label = 10 + phone[lattice.ids[first]] if length and starts[lattice.ids[first]] else 0
        middle = lattice.end + 1 + number
        rows += [(source, middle, word, first, length, *costs), (middle, target, label, 0, 0, 0, 0)]
    best = best_by(all_paths(lattice._replace(arcs=np.array(rows, LATTICE_ARC))), words_of, SCALE)
    expected = [x._replace(words=tuple(w for w in x.words if w < 10)) for x in best.values()]
    result, _ = Determinizer(SCALE, 100, delta=1e-6).by_phones(lattice, transitions)
    assert_same_paths(all_paths(result), expected)


@each_seed
def test_acoustic_rescoring_and_costs_by_frame(seed):
    lattice, pdf = sorted_lattice(seed), np.array([0, 0, 0, 1, 2, 2], np.int32)
    table = np.random.default_rng(seed).normal(size=(6, 3)).astype(np.float32)

    def rescored(form, old_scale):
        return rescore(form, SimpleNamespace(pdf=pdf), lambda t, j: table[t, j], 6, old_scale)

    tool = Determinizer(SCALE, 100)
    for form in (lattice, tool.by_words(lattice)[0]):
        expected = [
            x._replace(acoustic=0.25 * x.acoustic - table[range(6), pdf[list(x.ids)]].sum())
            for x in all_paths(form)
        ]
        assert_same_paths(all_paths(rescored(form, 0.25)), expected)

    compact = tool.by_words(lattice := rescored(lattice, 0))[0]
    expanded = with_frame_costs(compact, lattice)
    assert_same_paths(all_paths(expanded), all_paths(compact), 2e-3)
    assert expanded.arcs["length"].max() == 1
    np.testing.assert_allclose(expanded.arcs["acoustic"], rescored(expanded, 0).arcs["acoustic"])


def test_concatenation():
    first, second = (sorted_lattice(seed, frames=2) for seed in (0, 1))
    expected = [
        type(a)(*(x + y for x, y in zip(a, b))) for a in all_paths(first) for b in all_paths(second)
    ]
    assert_same_paths(all_paths(paths.concatenate([first, second])), expected)


def test_flawed_lattices_are_named_and_kernels_check_their_input():
    lattice = sorted_lattice(0)
    with pytest.raises(LatticeError, match="has a cycle"):
        paths.checked(lattice.with_arcs(target=lattice.arcs["target"] % lattice.end))
    with pytest.raises(LatticeError, match="no path"):
        paths.checked(lattice.with_arcs(graph=np.inf))
    with pytest.raises(LatticeError, match="a cost beyond"):
        paths.checked(lattice.with_arcs(acoustic=-1e38))
    with pytest.raises(LatticeError, match="differ in length"):
        paths.posteriors(lattice.with_arcs(length=np.arange(len(lattice.arcs)) % 2), Scales())
    for damage in ({"target": 0}, {"target": 1000}, {"first": 1000}, {"length": -1}):
        with pytest.raises(ValueError, match="out of range"):
            native.minimize(lattice.with_arcs(**damage).arcs, lattice.ids, 1, 0)
