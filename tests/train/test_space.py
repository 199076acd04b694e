"""Training a language space, against dense algebra and planted parameters."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt_tools.adapt.space.stats import GroupedStats
from adapt_tools.adapt.space.weights import SpaceWeights
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.train import gmm
from adapt_tools.train.space import SpaceTrainer
from adapt_tools.train.space_means import solve_means
from adapt_tools.train.tree_builder import TreeOptions
from tests import synthetic_space as planted
from tests.synthetic_space import POINTS, accumulate

TRUE = planted.make_model()
OPTIONS = TreeOptions(100, min_gain=60, merge=False)


def sample(points, frames, seed=0):
    rng = np.random.default_rng(seed)
    return {key: planted.sample(TRUE, point, frames, rng) for key, point in points.items()}


def with_classes(model):
    size = len(model.gmms.weights)
    leaves = np.arange(size, dtype=np.int32) % 2
    tree = RegressionTree(leaves, np.array([2, 2]), np.ones(size), model.gmms.sizes)
    return model._replace(regression_tree=tree)


def likelihood(model, points, blocks):
    return sum(stats.loglike for stats in accumulate(model, points, blocks).values())


@pytest.fixture
def lang(tmp_path):
    return planted.write_lang(tmp_path, TRUE)


def test_the_initial_space_has_the_likelihood_of_its_bias():
    blocks = sample(POINTS, 500)
    for key, stats in accumulate(planted.initial(TRUE), POINTS, blocks).items():
        plain = gmm.GmmStats.accumulate(TRUE._replace(space=None), [blocks[key]])
        assert stats.loglike == pytest.approx(float(plain.loglike), rel=1e-12)


@pytest.mark.parametrize("classes", [1, 2])
def test_the_sparse_solve_equals_the_dense_one(classes):
    """Eqs. (4) to (7) as printed, with a row of the design for each context and Gaussian."""
    rng, model = np.random.default_rng(1), with_classes(TRUE) if classes == 2 else TRUE
    points = {k: np.insert(rng.normal(size=(classes, 3)), 0, 1, 1) for k in POINTS}
    stats = accumulate(model, points, sample(POINTS, 400))
    gmms, space, ridge = model.gmms, model.space, 0.5
    size = len(gmms.weights)
    design, gaussians = [], []
    for key, record in stats.items():
        for *context, m in record.keys.astype(int).tolist():
            row = np.eye(size + 7)[m]
            for p, tree in enumerate(space.trees):
                row[size + space.starts[p] + tree.pdf(context)] = points[key][m % classes, 1 + p]
            design.append(row)
            gaussians.append(m)
    design, moments = np.array(design), np.vstack([record.moments for record in stats.values()])
    changes = solve_means(model, [(GroupedStats(model, stats[k]), points[k]) for k in stats], ridge)
    for d, precision in enumerate(gmms.precisions.T.astype(float)):
        system = design.T * (moments[:, -1] * precision[gaussians]) @ design
        linear = design.T @ (moments[:, d] * precision[gaussians])
        old = np.append(gmms.means[:, d], space.means[:, d])
        held = np.diag(ridge * np.append(precision, np.full(7, precision.mean())))
        change = np.linalg.solve(system + held, linear - system @ old)
        np.testing.assert_allclose(
            np.append(changes.bias[:, d], changes.leaves[:, d]), change, atol=1e-4
        )
    assert changes.sparsity == pytest.approx((system == 0).mean())


@pytest.mark.parametrize("classes", [1, 2])
def test_no_update_lowers_the_likelihood(lang, classes):
    model = planted.initial(with_classes(TRUE) if classes == 2 else TRUE)
    blocks, points = sample(POINTS, 1500), POINTS
    updates = [
        lambda trainer: trainer.update_means(1.0),
        lambda trainer: trainer.update_bias(10),
        lambda trainer: trainer.update_points(100),
    ]
    history = []
    for step, update in enumerate(updates * 3):
        trainer = SpaceTrainer(model, points, accumulate(model, points, blocks))
        for cluster in range(3 * (step == 0)):
            trainer.build_tree(cluster, lang, OPTIONS, False)
        before, start = trainer.objective(), likelihood(trainer.model, trainer.points, blocks)
        update(trainer)
        model, points = trainer.model, trainer.points
        history.append(likelihood(model, points, blocks) - start)
        assert trainer.objective() >= before - 1e-3
    assert min(history) > 0 and history[0] > 10


def test_planted_trees_clusters_and_points_are_recovered(lang):
    blocks = sample(POINTS, 15000)
    pooled = gmm.GmmStats.accumulate(TRUE, blocks.values()).moments
    model = planted.initial(TRUE._replace(densities=gmm.update_gmms(TRUE.gmms, pooled, 10, False)))
    points = POINTS
    for step in range(15):
        trainer = SpaceTrainer(model, points, accumulate(model, points, blocks))
        for cluster in range(3 * (step % 5 == 0)):
            trainer.build_tree(cluster, lang, OPTIONS, False)
        trainer.update_means(1.0)
        trainer.update_bias(10)
        trainer.update_points(100)
        model, points = trainer.model, trainer.points

    contexts = list(itertools.product(range(1, 9), range(1, 9), range(1, 9), range(3)))
    for true, found in zip(TRUE.space.trees, model.space.trees):
        pairs = {(context[-1], true.pdf(context), found.pdf(context)) for context in contexts}
        # Each leaf lies within a planted one. Asking b's questions in the other order takes 4.
        assert len(pairs) == found.num_pdfs <= 3 * {2: 2, 3: 4}[true.num_pdfs]
    # A constant can move between the bias and a cluster, so only their sum is known.
    shift = TRUE.gmms.weights @ (model.gmms.means - TRUE.gmms.means) / TRUE.gmms.num_pdfs
    for key, context in itertools.product(POINTS, contexts[::17]):
        found = shift + planted.offset(model, points[key][0], context)
        np.testing.assert_allclose(found, planted.offset(TRUE, POINTS[key][0], context), atol=0.15)

    unseen, point = np.array([[1, 0.7, 0.0, 0.3]]), {"new": np.eye(1, 4)}
    block = sample({"new": unseen}, 5000, seed=1)
    for _ in range(4):
        stats = accumulate(model, point, block)["new"]
        point = {"new": SpaceWeights(model).estimate((stats,), point["new"]).value}
    np.testing.assert_allclose(point["new"], unseen, atol=0.05)


@pytest.mark.parametrize(("threshold", "rows"), [(0, 2), (1e9, 1)])
def test_points_reach_a_general_optimisers_optimum(threshold, rows):
    model, start = with_classes(TRUE), {"a": np.eye(1, 4)}
    stats = accumulate(model, start, sample({"a": POINTS["a"]}, 300))["a"]
    keys, gmms = stats.keys.astype(int), model.gmms
    leaves = np.array([[planted.offset(model, w, key[:-1]) for w in np.eye(4)[1:]] for key in keys])

    def loss(flat):
        weights = flat.reshape(rows, 3)[keys[:, -1] % rows]
        means = gmms.means[keys[:, -1]] + np.einsum("np,npd->nd", weights, leaves)
        terms = stats.moments[:, -1:] * means**2 / 2 - stats.moments[:, :-1] * means
        return (terms * gmms.precisions[keys[:, -1]]).sum() + 10 * flat @ flat

    best = minimize(loss, np.zeros(3 * rows)).x.reshape(rows, 3)
    found = SpaceWeights(model, threshold, penalty=20).estimate((stats,)).value
    np.testing.assert_allclose(found[:, 1:], np.resize(best, (2, 3)), atol=1e-4)


def test_a_leaf_without_data_keeps_its_mean():
    trainer = SpaceTrainer(TRUE, POINTS, accumulate(TRUE, POINTS, sample({"a": POINTS["a"]}, 300)))
    trainer.update_means(1.0)
    np.testing.assert_array_equal(trainer.space.means[2:], TRUE.space.means[2:])
    assert (trainer.space.means[:2] != TRUE.space.means[:2]).all()
