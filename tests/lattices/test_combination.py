"""System combination, against the word posteriors of sentences that are listed one by one."""

import numpy as np
import pytest
from scipy.special import softmax

from adapt_tools.io.kaldi.symbols import WordTable, write_rows
from adapt_tools.lattices.combination import System, combine
from adapt_tools.lattices.paths import Scales
from tests.lattices.brute_force import listed


@pytest.mark.parametrize("seed", range(12))
def test_each_place_takes_the_word_with_the_greatest_mean_posterior(seed, tmp_path):
    rng, lattices, posteriors = np.random.default_rng(seed), [], np.zeros((4, 12))
    for number, (scale, weight) in enumerate(rng.uniform(0.2, 2, (3, 2))):
        numbers, file = 1 + rng.permutation(12), tmp_path / f"words{number}.txt"
        write_rows(file, enumerate(numbers))
        sentences = rng.integers(3, size=(6, 4)) + 3 * np.arange(4)
        costs = rng.uniform(0, 3, 6) + rng.uniform(0, 50)
        lattice = listed(numbers[sentences].tolist(), np.exp(-costs))
        lattices.append((System(WordTable(str(file)), Scales(graph=scale), weight), lattice))
        for words, share in zip(sentences, softmax(-scale * costs)):
            posteriors[range(4), words] += weight * share
    assert combine(lattices) == list(map(str, posteriors.argmax(1)))
