"""A joint update of a language space's means at the paper's size, on sampled statistics."""

import sys
import time
from pathlib import Path

import numpy as np

from adapt_tools.adapt.space.stats import ContextStats, GroupedStats
from adapt_tools.arrays import unique_rows
from adapt_tools.models.contexts import FlatTree
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space
from adapt_tools.models.tree import PDF_CLASS, Split, Table, Tree
from adapt_tools.train.space_means import solve_means
from tests.benchmarks.measure import measure

CLUSTERS, BIAS_LEAVES, LEAVES, DIM, GAUSSIANS_EACH = 7, 7002, 429, 70, 16
PHONES, PHONES_EACH, TRIPHONES_EACH, SEEN_EACH = 200, 50, 20_000, 6


def run(task_of, repeats):
    report = task_of.work / "space"
    cost = measure([sys.executable, "-m", __name__, report])
    print(f"language space: {report.read_text()}; {cost.megabytes:.0f} MB", flush=True)


def random_tree(size, rng):
    """A root for each state. Half of the questions are about the centre phone."""
    numbers = iter(range(size))

    def grow(leaves):
        if leaves == 1:
            return next(numbers)
        asked = frozenset(np.flatnonzero(rng.random(PHONES) < 0.5).tolist())
        key = int(rng.choice([0, 1, 1, 2]))
        return Split(key, asked, grow(leaves // 2), grow(leaves - leaves // 2))

    return Tree(3, 1, Table(PDF_CLASS, tuple(grow(size // 3) for _ in range(3))))


def sample_language(bias, rng):
    triphones = rng.choice(rng.permutation(PHONES)[:PHONES_EACH], (TRIPHONES_EACH, 3))
    contexts = np.column_stack([triphones.repeat(3, 0), np.tile([0, 1, 2], TRIPHONES_EACH)])
    chosen = rng.random((len(contexts), GAUSSIANS_EACH)).argsort(1)[:, :SEEN_EACH]
    gaussians = GAUSSIANS_EACH * bias.pdfs(contexts)[:, None] + chosen
    keys, _ = unique_rows(np.column_stack([contexts.repeat(SEEN_EACH, 0), gaussians.ravel()]))
    moments = rng.normal(size=(len(keys), DIM + 1))
    moments[:, -1] = rng.exponential(10, len(keys))
    squares = np.zeros((BIAS_LEAVES * GAUSSIANS_EACH, DIM))
    return ContextStats(moments[:, -1].sum(), keys.astype(float), moments, squares)


def main(report):
    rng, size = np.random.default_rng(0), BIAS_LEAVES * GAUSSIANS_EACH
    sizes, weights = np.full(BIAS_LEAVES, GAUSSIANS_EACH), np.full(size, 1 / GAUSSIANS_EACH)
    # The solver's steps grow with the spread of the variances. This is that of trained models.
    gmms = DiagGmms(sizes, weights, *rng.lognormal(0, 0.66, (2, size, DIM)))
    trees = tuple(random_tree(LEAVES, rng) for _ in range(CLUSTERS))
    means = rng.normal(size=(CLUSTERS * LEAVES, DIM))
    space = Space(random_tree(BIAS_LEAVES, rng), tuple("abcdefg"), trees, means, PHONES)
    model, bias = Model(None, gmms, space=space), FlatTree(space.tree, PHONES)
    stats = [sample_language(bias, rng) for _ in trees]
    points = np.insert(np.eye(CLUSTERS) + rng.normal(0, 0.05, (CLUSTERS, CLUSTERS)), 0, 1, 1)
    start = time.process_time()
    changes = solve_means(
        model, [(GroupedStats(model, s), p[None]) for s, p in zip(stats, points)], 1.0
    )
    with Path(report).open("w") as file:
        file.write(
            f"{time.process_time() - start:.0f} s for {sum(len(s.keys) for s in stats)} rows of "
            f"statistics, G {changes.sparsity:.2%} zeros"
        )


if __name__ == "__main__":
    main(sys.argv[1])
