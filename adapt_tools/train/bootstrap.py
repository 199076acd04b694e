"""Finding some segments in long recordings with imperfect transcripts, before there is any model.

A flat start needs short utterances: minutes into a recording, an even division is many words out.
But vowels are louder than consonants, and that says a little about where each word is. EM makes
much of that little, provided that it weighs every path. With best paths it never gets going.

Each phone has one state and one Gaussian. Speech that the transcript lacks is explained by the same
Gaussians under a phone bigram, so the transcript wins only where it is right.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, Mask, offsets_of
from adapt_tools.decode.matching import Run
from adapt_tools.kernels import native
from adapt_tools.workers import Mapper

STEP = 3  # Only every third frame is used.
# The columns: a pause, an unknown word and a gap, and then the phones.
PAUSE, UNKNOWN, _GAP, FIRST_PHONE = range(4)

_ACOUSTIC_SCALE = 0.7
_STEPS_IN_PHONE, _STEPS_IN_PAUSE, _STEPS_IN_GAP = 2.8, 12, 500
_PAUSE_PROBABILITY, _GAP_PROBABILITY, _SKIP_ON = 0.12, 1e-3, 0.97
# In nats for each step. Without a head start, gaps would take everything before EM got going.
_HEAD_START, _LEAST_LEAD, _SETTLED = 0.4, 0.02, 0.01
_MOST_ITERATIONS = 30
_QUIET, _LOUD = 0.15, 0.62  # The shares of frames that are first taken for pauses, and not vowels.
_SURE, _LONGEST = 0.8, 700  # The posterior of a pause to cut at, and the most steps in a segment.


class Excerpt(NamedTuple):
    """Some minutes of speech, with all of the words that may have been said in them.

    feats: (steps, dim), of which the first column is the energy.
    words: the columns of each one's phones.
    """

    feats: Floats
    words: Sequence[Sequence[int]]


class _Posteriors(NamedTuple):
    """What forward-backward found at each step of an excerpt.

    lead: the log-likelihood of the transcript, less that of the phone bigram.
    pause_after: the word whose pause is surely there, or -1.
    """

    columns: Floats
    lead: float
    pause_after: Ints


def find_segments(excerpts: Sequence[Excerpt], num_columns: int, mapper: Mapper) -> list[list[Run]]:
    """Find the stretches between pauses in each excerpt that have just their words.

    They are in frames. There are none if the model never learns to tell the right words.
    """
    feats = np.vstack([_standardized(excerpt.feats) for excerpt in excerpts])
    bounds = offsets_of([len(excerpt.feats) for excerpt in excerpts])
    pairs = _count_pairs(excerpts, num_columns)
    weights, lead, bigram = _by_loudness(feats[:, 0], pairs), -np.inf, _bigram(pairs)
    for _ in range(_MOST_ITERATIONS):
        likelihoods = np.split(_likelihoods(feats, weights), bounds[1:-1])
        found = list(mapper(lambda x: _posteriors(x[0], x[1], bigram), zip(excerpts, likelihoods)))
        weights = np.vstack([each.columns for each in found])
        before, lead = lead, sum(each.lead for each in found) / len(feats)
        if lead > _LEAST_LEAD and abs(lead - before) < _SETTLED:
            break
    return [list(_between_pauses(each)) if lead > _LEAST_LEAD else [] for each in found]


def _standardized(feats: Floats) -> Doubles:
    return (feats - feats.mean(0, np.float64)) / np.maximum(feats.std(0), 1e-10)


def _count_pairs(excerpts: Sequence[Excerpt], num_columns: int) -> Doubles:
    """How often each phone follows each other."""
    pairs = np.zeros((num_columns, num_columns))
    for excerpt in excerpts:
        phones = np.concatenate(excerpt.words)
        np.add.at(pairs, (phones[:-1], phones[1:]), 1)
    pairs[:FIRST_PHONE] = pairs[:, :FIRST_PHONE] = 0
    return pairs


def find_vowels(pairs: Doubles) -> Mask:
    """Divide the phones into the two classes that most often alternate. Vowels are the rarer."""
    neighbours = pairs + pairs.T
    counts = neighbours.sum(1) + 1e-3
    is_first = np.linalg.eigh(neighbours / np.sqrt(np.outer(counts, counts)))[1][:, 0] > 0
    return is_first if counts[is_first].sum() < counts[~is_first].sum() else ~is_first


def _by_loudness(energy: Doubles, pairs: Doubles) -> Doubles:
    """The first posteriors, of shape (steps, columns)."""
    counts, is_vowel = pairs.sum(1), find_vowels(pairs)
    by_level = np.array([np.arange(len(pairs)) == PAUSE, counts * ~is_vowel, counts * is_vowel])
    by_level /= np.maximum(by_level.sum(1, keepdims=True), 1)
    return by_level[np.searchsorted(np.quantile(energy, [_QUIET, _LOUD]), energy)]


def _stay(num_columns: int) -> Doubles:
    """Each column's self-loop probability."""
    steps = np.full(num_columns, _STEPS_IN_PHONE)
    steps[[PAUSE, _GAP]] = _STEPS_IN_PAUSE, _STEPS_IN_GAP
    return 1 - 1 / steps


def _bigram(pairs: Doubles) -> Doubles:
    """The transition matrix, over steps, of speech whose words are not known."""
    onward = pairs + 0.5 * (pairs.sum(0) > 0)
    onward *= 0.97 / np.maximum(onward.sum(1, keepdims=True), 1e-10)
    onward[:, PAUSE] = 0.03
    stay = _stay(len(pairs))
    return np.diag(stay) + (1 - stay)[:, None] * onward


def _likelihoods(feats: Doubles, weights: Doubles) -> Doubles:
    """Estimate the Gaussians, and score the steps with them, each up to a factor of its own."""
    counts = weights.sum(0)[:, None] + 1
    means = weights.T @ feats / counts
    variances = (weights.T @ feats**2 + 1) / counts - means**2
    # With variances of their own, the phones would specialise before they knew where they are.
    variances[UNKNOWN:] = np.average(variances[FIRST_PHONE:], 0, counts[FIRST_PHONE:, 0])
    distances = feats**2 @ (1 / variances).T - 2 * feats @ (means / variances).T
    loglikes = -0.5 * (distances + (means**2 / variances + np.log(variances)).sum(1))
    likelihoods = np.exp(_ACOUSTIC_SCALE * (loglikes - loglikes.max(1, keepdims=True)))
    return likelihoods + 0.02 * likelihoods @ counts / counts.sum()  # No step rules a phone out.


def _posteriors(excerpt: Excerpt, likelihoods: Doubles, bigram: Doubles) -> _Posteriors:
    # Dividing by the bigram's prediction of each step gives a gap a likelihood of 1.
    ratios, belief = np.empty(likelihoods.shape, np.float32), bigram[PAUSE]
    for step, row in enumerate(likelihoods):
        belief = belief @ bigram * row
        total = belief.sum()
        ratios[step], belief = row / total, belief / total
    ratios *= np.exp(_HEAD_START)
    ratios[:, [UNKNOWN, _GAP]] = 1
    rows = ([_GAP, *phones, PAUSE] for phones in excerpt.words)
    columns = np.array([*(column for row in rows for column in row), _GAP], np.int32)
    gaps = np.flatnonzero(columns == _GAP).astype(np.int32)
    posteriors = np.empty_like(ratios)
    best, certainty = np.empty(len(ratios), np.int32), np.empty(len(ratios), np.float32)
    odds = _stay(len(bigram)), _PAUSE_PROBABILITY, _GAP_PROBABILITY, _SKIP_ON
    lead = native.loose_posteriors(columns, gaps, *odds, ratios, posteriors, best, certainty)
    lead -= _HEAD_START * (len(ratios) - posteriors[:, [UNKNOWN, _GAP]].sum())
    is_sure = (columns[best] == PAUSE) & (certainty > _SURE)
    return _Posteriors(posteriors, lead, np.where(is_sure, np.searchsorted(gaps, best) - 1, -1))


def _between_pauses(found: _Posteriors) -> Iterator[Run]:
    steps = np.flatnonzero(found.pause_after >= 0)
    words, firsts, sizes = np.unique(
        found.pause_after[steps], return_index=True, return_counts=True
    )
    middles = steps[firsts + sizes // 2]
    for (start, before), (end, last) in pairwise(zip(middles.tolist(), words.tolist())):
        if 0 < end - start <= _LONGEST and found.columns[start:end, _GAP].sum() < 0.5:
            yield Run(STEP * start, STEP * end, before + 1, last + 1)
