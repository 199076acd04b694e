"""Making one language model from others: smaller, with more words, or as a mixture."""

from collections.abc import Sequence

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.lang.ngram_model import END, NEVER, START, NgramModel, Ngrams

_SHARE_OF_NEW_WORDS = 0.01
_WEIGHTS = np.arange(1, 100) / 100


def pruned(model: NgramModel, most: int) -> NgramModel:
    """Keep the unigrams, and at most `most` longer n-grams: those whose loss would matter most."""
    first = model.span(1).stop
    if 1 + len(model) - first <= most:
        return model
    worth = pruning_losses(model)
    for span in map(model.span, model.orders[:1:-1]):
        np.maximum.at(worth, model.histories[span], worth[span])  # An n-gram needs its history.
    keep = np.arange(len(worth)) < first
    keep[first + np.argsort(-worth[first:], kind="stable")[:most]] = True
    sections = (model.section(n).select(keep[model.span(n)]) for n in model.orders)
    smaller = NgramModel(model.symbols, sections)
    smaller.normalize_backoffs()
    return smaller


def pruning_losses(model: NgramModel) -> Doubles:
    """Compute the relative entropy, to base 10, between the model and itself less each n-gram.

    Stolcke, "Entropy-based Pruning of Backoff Language Models". Unigrams have 0.
    """
    log_joint, losses = model.log_probs.copy(), np.zeros(1 + len(model))
    log_joint[model.unigram(START)] = log_joint[model.unigram(END)]  # Each end is a new start.
    for order in model.orders[1:]:
        span = model.span(order)
        histories, own = model.histories[span], model.log_probs[span].clip(max=0)
        lower = model.lower_log_probs(order).clip(max=0)
        left, lower_left = (model.unlisted_mass(order, x)[histories] for x in (own, lower))
        backoff = np.log10(left / lower_left)
        new_backoff = np.log10((left + 10**own) / (lower_left + 10**lower))
        change = 10**own * (own - lower - new_backoff) + left * (backoff - new_backoff)
        losses[span] = 10 ** log_joint[histories].clip(max=0) * change
        log_joint[span] += log_joint[histories]
    return losses


def with_words(model: NgramModel, words: Sequence[int]) -> NgramModel:
    """Add unigrams, each as likely as an average word, or less if together they would pass 1%."""
    unigrams, *longer = map(model.section, model.orders)
    probability = min(1 / len(unigrams.words), _SHARE_OF_NEW_WORDS / len(words))
    new = Ngrams.blank(np.array(words, np.int32)[:, None])
    new.log_probs[:] = np.log10(probability)
    return NgramModel(model.symbols, [Ngrams.join([unigrams, new]), *longer])


def mixed(first: NgramModel, second: NgramModel, weight: float) -> NgramModel:
    """Interpolate two models that have the same symbols. `weight` is that of the first.

    Each n-gram of either gets its probability in the mixture, and the others are left to back off.
    """
    models = first, second
    sections = (
        Ngrams.join(model.section(order) for model in models if order <= model.order)
        for order in range(1, max(first.order, second.order) + 1)
    )
    result = NgramModel(first.symbols, sections)
    for order in result.orders:
        rows = result.section(order).words
        probs = weight * 10 ** first.score(rows) + (1 - weight) * 10 ** second.score(rows)
        # A model that has lost words to the lexicon no longer sums to 1.
        result.log_probs[result.span(order)] = np.log10(
            probs / probs.sum() if order == 1 else probs
        )
    result.log_probs[result.unigram(START)] = NEVER
    result.normalize_backoffs()
    return result


def best_weight(first: NgramModel, second: NgramModel, rows: Ints) -> tuple[float, float]:
    """Find the first model's weight that best predicts held-out text, and the perplexity then.

    rows: the text's `windows`.
    """
    own, other = 10 ** first.score(rows), 10 ** second.score(rows)
    log_probs = [np.log(weight * own + (1 - weight) * other).mean() for weight in _WEIGHTS]
    return float(_WEIGHTS[np.argmax(log_probs)]), float(np.exp(-max(log_probs)))
