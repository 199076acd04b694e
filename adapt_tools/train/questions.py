"""The sets of phones that a decision tree may ask about."""

import numpy as np

from adapt_tools.arrays import Doubles, Ints, sum_by
from adapt_tools.models.clustering import Criterion, merges
from adapt_tools.models.contexts import CENTRE
from adapt_tools.models.lang import Lang

_NUM_CLASSES = 3


def phone_questions(
    lang: Lang, contexts: Ints, stats: Doubles, criterion: Criterion, automatic: bool
) -> list[list[int]]:
    """List the questions: each phone, the lang directory's extra ones, and any automatic ones."""
    sets = lang.phone_sets
    found = automatic_questions(contexts, stats, sets, criterion) if automatic else sets
    return found + lang.phone_rows("extra_questions")


def automatic_questions(
    contexts: Ints, stats: Doubles, phone_sets: list[list[int]], criterion: Criterion
) -> list[list[int]]:
    """Make a question of every cluster that forms as the phone sets are merged bottom-up.

    The first, middle and last states are clustered in turn: what matters of a left neighbour is
    how it ends, and of a right one how it starts.
    """
    set_of = {phone: index for index, phones in enumerate(phone_sets) for phone in phones}
    sets = np.array([set_of[phone] for phone in contexts[:, CENTRE].tolist()])
    questions = list(phone_sets)
    for pdf_class in range(_NUM_CLASSES):
        rows = contexts[:, -1] == pdf_class
        clusters = list(phone_sets)
        for kept, gone, _ in merges(sum_by(sets[rows], stats[rows], len(clusters)), criterion):
            clusters[kept] = clusters[kept] + clusters[gone]
            questions.append(clusters[kept])
    return questions
