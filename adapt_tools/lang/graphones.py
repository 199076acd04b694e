"""Aligning a dictionary's letters with its phones, so that each letter stands for a run of phones.

Such a pair is a graphone. Their probabilities are learnt by EM, over all ways to divide each word.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Ints

_ITERATIONS = 6
_MOST_PHONES = 4  # Of one letter, as a syllabary needs.
_SHARE_TO_FIT = 0.95  # The others are mostly abbreviations.
_LONGEST_WORD = 40  # A longer one's probability could underflow.

Pair = tuple[str, tuple[str, ...]]  # Letters and phones: of a word, or of a graphone.


class _Batch(NamedTuple):
    """All the words that have one number of letters and one number of phones.

    choices: for each length of run k, the graphone of each letter with the k phones from each
        place: (letters, phones + 1 - k, words).
    """

    choices: list[NDArray[Any]]

    def path_weights(self, probs: Doubles, join: Callable[..., Any], back: bool = False) -> Doubles:
        """Weigh the ways to reach each number of letters and of phones.

        The result has the shape (letters + 1, phones + 1, words).
        join: np.add for all ways, or np.maximum for the best. back: counts from the word's end.
        """
        num_letters, num_places, num_words = self.choices[0].shape
        weights, step = np.zeros((num_letters + 1, num_places, num_words)), -1 if back else 1
        weights[0, 0] = 1
        for letter in range(num_letters):
            for k, graphones in enumerate(self.choices):
                more = weights[letter, : num_places - k] * probs[graphones[::step, ::step][letter]]
                join(weights[letter + 1, k:], more, out=weights[letter + 1, k:])
        return weights[::step, ::step]

    def expected_counts(self, probs: Doubles) -> Doubles:
        """Count each graphone by forward-backward."""
        forward, backward = (self.path_weights(probs, np.add, back) for back in (False, True))
        backward /= forward[-1, -1]
        counts = np.zeros(len(probs))
        for k, graphones in enumerate(self.choices):
            around = forward[:-1, : graphones.shape[1]] * backward[1:, k:]
            counts += np.bincount(graphones.ravel(), around.ravel(), len(probs))
        return counts * probs

    def best_graphones(self, probs: Doubles) -> Ints:
        """Divide each word in its likeliest way: (words, letters)."""
        best = self.path_weights(probs, np.maximum)
        num_letters, num_places, num_words = self.choices[0].shape
        words, ends = np.arange(num_words), np.full(num_words, num_places - 1)
        found = np.empty((num_words, num_letters), np.int32)
        for letter in reversed(range(num_letters)):
            starts = ends - np.arange(len(self.choices))[:, None]  # (lengths of run, words)
            options = np.array(
                [x[letter, at.clip(0), words] for x, at in zip(self.choices, starts)]
            )
            weights = best[letter, starts.clip(0), words] * probs[options] * (starts >= 0)
            found[:, letter] = options[lengths := weights.argmax(0), words]
            ends -= lengths
        return found


def align_letters(words: Sequence[Pair]) -> tuple[list[Pair], list[Ints]]:
    """List the graphones of a dictionary, and spell its words with their indices.

    The words come in arrays (words, letters). Those with too many phones for their letters are
    left out.
    """
    ratios = [-(-len(phones) // len(letters)) for letters, phones in words]
    enough = np.quantile(ratios or [0], _SHARE_TO_FIT, method="higher")
    longest = int(np.clip(enough, 2, _MOST_PHONES))
    by_shape: dict[tuple[int, int], list[Pair]] = {}
    for (letters, phones), ratio in zip(words, ratios):
        if ratio <= longest and len(letters) <= _LONGEST_WORD:
            by_shape.setdefault((len(letters), len(phones)), []).append((letters, phones))
    numbers: dict[Pair, int] = {}
    batches = [_make_batch(pairs, longest, numbers) for pairs in by_shape.values()]

    probs = np.array([1.0 if len(phones) == 1 else 0.1 for _, phones in numbers])
    for _ in range(_ITERATIONS if batches else 0):
        counts = np.sum([batch.expected_counts(probs) for batch in batches], axis=0)
        probs = (counts / counts.sum()).clip(1e-7)
    return list(numbers), [batch.best_graphones(probs) for batch in batches]


def _make_batch(words: list[Pair], longest: int, numbers: dict[Pair, int]) -> _Batch:
    """Graphones that are new to `numbers` are added to it."""
    letters, letter_ids = _numbered([list(spelling) for spelling, _ in words])
    num_phones, choices = len(words[0][1]), []
    for k in range(min(longest, num_phones) + 1):
        starts = range(num_phones + 1 - k)
        runs, run_ids = _numbered([[phones[at : at + k] for at in starts] for _, phones in words])
        pairs = letter_ids[:, None] * len(runs) + run_ids
        distinct, places = np.unique(pairs, return_inverse=True)
        graphones = ((letters[x // len(runs)], runs[x % len(runs)]) for x in distinct.tolist())
        indices = np.array([numbers.setdefault(x, len(numbers)) for x in graphones], np.int32)
        choices.append(indices[places].reshape(pairs.shape))
    return _Batch(choices)


def _numbered(rows: list[list[Any]]) -> tuple[list[Any], NDArray[Any]]:
    """The distinct items, and each item's index among them, with a column for each row."""
    numbers: dict[Any, int] = {}
    indices = [[numbers.setdefault(item, len(numbers)) for item in row] for row in rows]
    return list(numbers), np.ascontiguousarray(np.transpose(indices))
