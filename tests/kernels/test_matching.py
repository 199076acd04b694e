"""The two searches through imperfect transcripts, against plain statements of them."""

from itertools import pairwise

import numpy as np
import pytest

from adapt_tools.arrays import offsets_of
from adapt_tools.kernels import native

GAP_COST = 1.5


def random_chain(rng):
    """Words of one or two pronunciations. Each state has two of the first five columns."""
    return [
        [rng.integers(0, 5, (rng.integers(1, 4), 2)) for _ in range(rng.integers(1, 3))]
        for _ in range(6)
    ]


def start(words, rewards):
    variants = [variant for word in words for variant in word]
    rows = offsets_of(list(map(len, variants))), offsets_of(list(map(len, words)))
    return native.make_matcher(np.vstack(variants).astype("i4"), *rows, rewards, GAP_COST)


def finish(matcher):
    return np.frombuffer(native.finish_matcher(matcher), "i4").reshape(-1, 4).tolist()


def after_state(before, scores):
    """The best total on leaving a state after each frame, from that on entering it."""
    after = np.full(len(before), -np.inf)
    for t, score in enumerate(scores):
        after[t + 1] = max(before[t], after[t]) + score
    return after


def after_pause(before, scores):
    return np.maximum(before, after_state(before, scores[:, -1]))


def after_word(before, word, scores):
    totals = []
    for variant in word:
        total = before
        for columns in variant:
            total = after_state(total, scores[:, columns].max(1))
        totals.append(total)
    return after_pause(np.max(totals, 0), scores)


def best_total(words, rewards, scores):
    """Word by word, where the kernel goes frame by frame."""
    run = after_pause(np.append(0, np.full(len(scores), -np.inf)), scores)
    gap = np.maximum.accumulate(run) - GAP_COST
    for word, reward in zip(words, rewards):
        run = after_word(np.maximum(run, gap), word, scores) + reward
        gap = np.maximum(gap, np.maximum.accumulate(run) - GAP_COST)
    return max(run[-1], gap[-1])


def total_of(runs, words, rewards, scores):
    total = 0.0
    for first_frame, end, first, last in runs:
        run = np.append(0, np.full(end - first_frame, -np.inf))
        run = after_pause(run, scores[:end]) if first_frame == first == 0 else run
        for word in words[first:last]:
            run = after_word(run, word, scores[first_frame:end])
        total += run[-1] + rewards[first:last].sum()
    corners = [[0] * 4, *runs, [len(scores), 0, len(words), 0]]
    assert all(a[1] <= b[0] and a[3] <= b[2] for a, b in pairwise(corners))
    return total - GAP_COST * sum((a[1], a[3]) != (b[0], b[2]) for a, b in pairwise(corners))


@pytest.mark.parametrize("seed", range(30))
def test_the_runs_are_the_best_ones(seed):
    rng = np.random.default_rng(seed)
    words, rewards = random_chain(rng), rng.uniform(0, 0.5, 6).astype("f4")
    scores = rng.normal(-0.2 - seed / 20, 1, (30, 6)).astype("f4")
    scores[:, -1] = -abs(scores[:, -1])
    matcher = start(words, rewards)
    for block in np.array_split(scores, 3):
        native.advance_matcher(matcher, block, 0, len(words))
    found = total_of(finish(matcher), words, rewards, scores)
    assert found == pytest.approx(best_total(words, rewards, scores), abs=1e-4)


def test_a_band_keeps_words_from_frames():
    words = [[np.array([[n, n]])] for n in (0, 1, 0, 1)]
    scores = np.where(np.eye(3)[[0, 0, 1, 1]], 2, -2).astype("f4")
    for band, run in (((0, 2), [0, 4, 0, 2]), ((2, 4), [0, 4, 2, 4])):
        matcher = start(words, np.zeros(4, "f4"))
        native.advance_matcher(matcher, scores, *band)
        assert finish(matcher) == [run]
    with pytest.raises(ValueError, match="must move forward"):
        native.advance_matcher(matcher, scores, 0, 4)
    with pytest.raises(ValueError, match="sizes disagree"):
        native.advance_matcher(matcher, scores[:, :1].copy(), 2, 4)


def transition_matrix(columns, gaps, stay, pause, gap, skip):
    onward = np.zeros((len(columns), len(columns)))
    for word, (own, following) in enumerate(pairwise(gaps)):
        is_last = following == gaps[-1]
        leaving = np.zeros(len(columns))
        leaving[following] = 1 if is_last else gap
        leaving[following + 1 :][:1] = 1 - gap
        onward[own, own + 1] = 0.5
        for distance, later in enumerate(gaps[word:-1]):
            onward[own, later + 1] += 0.5 * skip**distance * (1 - skip)
        onward[own, -1] = 1 - onward[own].sum()
        for state in range(own + 1, following - 2):
            onward[state, state + 1] = 1
        onward[following - 2], onward[following - 1] = (1 - pause) * leaving, leaving
        onward[following - 2, following - 1] = pause
    onward[-1, -1] = 1
    return np.diag(stay[columns]) + (1 - stay[columns])[:, None] * onward


def test_posteriors_are_those_of_the_dense_trellis():
    rng = np.random.default_rng(0)
    columns = np.array([0, 2, 3, 1, 0, 4, 1, 0, 3, 2, 4, 1, 0], "i4")
    gaps = np.flatnonzero(columns == 0).astype("i4")
    odds, likelihoods = (rng.uniform(0.2, 0.8, 5), 0.3, 0.2, 0.6), rng.random((11, 5), "f4")
    matrix = transition_matrix(columns, gaps, *odds)
    forward, backward = [(columns == 0) / len(gaps)], [np.ones(len(columns))]
    for early, late in zip(likelihoods[:, columns], likelihoods[::-1, columns]):
        forward.append(forward[-1] @ matrix * early)
        backward.insert(0, matrix @ (late * backward[0]))
    expected = (np.array(forward) * backward / forward[-1].sum())[1:]

    outputs = np.empty_like(likelihoods), np.empty(11, "i4"), np.empty(11, "f4")
    loglike = native.loose_posteriors(columns, gaps, *odds, likelihoods, *outputs)
    assert loglike == pytest.approx(np.log(forward[-1].sum()))
    np.testing.assert_allclose(outputs[0], expected @ np.eye(5)[columns], atol=1e-6)
    assert outputs[1].tolist() == expected.argmax(1).tolist()
    np.testing.assert_allclose(outputs[2], expected.max(1), atol=1e-6)
    with pytest.raises(ValueError, match="out of range"):
        native.loose_posteriors(columns + 1, gaps, *odds, likelihoods, *outputs)
