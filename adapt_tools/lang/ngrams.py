"""Estimating language models from text.

`symbols` number the words as `number_symbols` does. `tokens` are a text in those numbers, with each
sentence between <s> and </s>, and 0 for an unknown word.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adapt_tools.arrays import Ints, unique_rows
from adapt_tools.lang.ngram_model import NEVER, START, NgramModel, Ngrams


def estimate(tokens: Ints, symbols: Mapping[str, int], order: int) -> NgramModel:
    """Estimate an add-one unigram, or for a higher order a Kneser-Ney model."""
    return add_one_unigram(tokens, symbols) if order == 1 else kneser_ney(tokens, symbols, order)


def hold_out(tokens: Ints, symbols: Mapping[str, int]) -> tuple[Ints, Ints]:
    """Split text into most of its sentences, and the second and every tenth after it."""
    is_held_out = np.cumsum(tokens == symbols[START]) % 10 == 2
    return tokens[~is_held_out], tokens[is_held_out]


def windows(tokens: Ints, symbols: Mapping[str, int], order: int) -> Ints:
    """List each known word that a model would predict, after the words before it: (words, order).

    A history stops at the start of its sentence or at an unknown word, and has 0 before that.
    """
    rows = sliding_window_view(np.pad(tokens, (order - 1, 0)), order)
    rows = rows[(tokens > 0) & (tokens != symbols[START])]
    for column in range(order - 1, 0, -1):
        rows[np.isin(rows[:, column], (0, symbols[START])), column - 1] = 0
    return rows


def add_one_unigram(tokens: Ints, symbols: Mapping[str, int]) -> NgramModel:
    """Estimate a unigram with add-one smoothing."""
    counts = np.bincount(tokens, minlength=len(symbols) + 1)[2:] + 1
    log_probs = np.append(NEVER, np.log10(counts / counts.sum()))
    return NgramModel(symbols, [Ngrams.blank(_unigrams(symbols))._replace(log_probs=log_probs)])


def kneser_ney(
    tokens: Ints, symbols: Mapping[str, int], order: int, discount: float = 0.75
) -> NgramModel:
    """Estimate an interpolated Kneser-Ney model, down to a uniform distribution of words."""
    sections, section_counts = _continuation_counts(windows(tokens, symbols, order), symbols)
    model = NgramModel(symbols, map(Ngrams.blank, sections))
    counts = np.concatenate([[0], *section_counts])
    totals = np.bincount(model.histories, counts, len(counts))
    kinds = np.bincount(model.histories, counts > 0, len(counts))
    spared = np.where(totals > 0, discount * kinds / totals.clip(1), 1)
    probs = (counts - discount).clip(0) / totals.clip(1)[model.histories]
    probs[0] = 1 / (len(symbols) - 1)
    for span in map(model.span, model.orders):
        probs[span] += spared[model.histories[span]] * probs[model.suffixes[span]]
    model.log_probs[1:], model.backoffs[1:] = np.log10(probs[1:]), np.log10(spared[1:])
    model.log_probs[model.unigram(START)] = NEVER
    return model


def _unigrams(symbols: Mapping[str, int]) -> Ints:
    return np.arange(1, len(symbols) + 1, dtype=np.int32)[:, None]


def _continuation_counts(rows: Ints, symbols: Mapping[str, int]) -> tuple[list[Ints], list[Ints]]:
    """The sorted n-grams of each order, and their counts.

    An n-gram that could be longer counts once for each word that it was seen after.
    """
    lengths = np.count_nonzero(rows, axis=1)
    sections, counts = list[Ints](), list[Ints]()
    for length in range(rows.shape[1], 1, -1):
        seen = [rows[lengths == length, -length:], *(x[:, 1:] for x in sections[:1])]
        distinct, places = unique_rows(np.concatenate(seen))
        sections.insert(0, distinct)
        counts.insert(0, np.bincount(places).astype(np.int32))
    words = np.concatenate([rows[lengths == 1, -1], *(x[:, 1] for x in sections[:1])])
    word_counts = np.bincount(words, minlength=len(symbols) + 1)[1:].astype(np.int32)
    return [_unigrams(symbols), *sections], [word_counts, *counts]
