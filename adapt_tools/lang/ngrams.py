"""Small language models from transcripts, for corpora that come without one."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from math import log10

from adapt_tools.lang.arpa import END, START, Ngram

Words = tuple[str, ...]

_NEVER = -99.0


def add_one_unigram(sentences: Iterable[list[str]], vocabulary: Collection[str]) -> Iterator[Ngram]:
    """Estimate a unigram with add-one smoothing. Words outside the vocabulary are not counted."""
    counts = Counter(sorted({*vocabulary, END}))
    counts.update(word for sentence in sentences for word in (*sentence, END) if word in counts)
    total = counts.total()
    yield Ngram((START,), _NEVER)
    yield from (Ngram((word,), log10(count / total)) for word, count in counts.items())


def kneser_ney(
    sentences: Iterable[list[str]], vocabulary: Collection[str], order: int, discount: float = 0.75
) -> Iterator[Ngram]:
    """Estimate an interpolated Kneser-Ney model, down to a uniform distribution of words."""
    words = sorted({*vocabulary, END})
    counts = _continuation_counts(sentences, {*words, START}, order)
    counts |= {(word,): 0 for word in words if (word,) not in counts}
    totals, kinds = Counter[Words](), Counter[Words]()
    for ngram, count in counts.items():
        totals[ngram[:-1]] += count
        kinds[ngram[:-1]] += count > 0
    spared = {history: discount * kinds[history] / n if n else 1 for history, n in totals.items()}
    probs: dict[Words, float] = {(): 1 / len(words)}
    yield Ngram((START,), _NEVER, log10(spared.get((START,), 1)))
    for ngram in sorted(counts, key=lambda ngram: (len(ngram), ngram)):
        discounted = max(counts[ngram] - discount, 0) / max(totals[ngram[:-1]], 1)
        probs[ngram] = discounted + spared[ngram[:-1]] * probs[ngram[1:]]
        yield Ngram(ngram, log10(probs[ngram]), log10(spared.get(ngram, 1)))


def _continuation_counts(
    sentences: Iterable[list[str]], known: set[str], order: int
) -> dict[Words, int]:
    """An n-gram that could be longer counts once for each word that it was seen after."""
    counts = Counter[Words]()
    for sentence in sentences:
        history: Words = (START,)
        for word in (*sentence, END):
            history = (*history, word)[-order:] if word in known else ()
            if history:
                counts[history] += 1
    for length in range(order, 1, -1):
        counts.update([ngram[1:] for ngram in counts if len(ngram) == length])
    return dict(counts)
