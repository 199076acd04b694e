"""Back-off models as dicts from tuples of words, to check the arrays against."""

import math

import kaldifst
import numpy as np

from adapt_tools.lang.arpa import read_arpa
from adapt_tools.lang.ngram_model import number_symbols
from adapt_tools.lang.ngrams import estimate
from adapt_tools.lang.openfst import to_openfst


def _as_dict(spellings, sections):
    return {
        tuple(spellings[number] for number in numbers): (log_prob, backoff)
        for section in sections
        for numbers, log_prob, backoff in zip(*(column.tolist() for column in section))
    }


def of_model(model):
    spellings = {number: word for word, number in model.symbols.items()}
    return _as_dict(spellings, map(model.section, model.orders))


def of_file(name):
    return _as_dict(*read_arpa(str(name)))


def log_prob(ngrams, history, word):
    if (*history, word) in ngrams:
        return ngrams[(*history, word)][0]
    return ngrams.get(history, (0, 0))[1] + log_prob(ngrams, history[1:], word)


def sentence_cost(ngrams, words):
    words = "<s>", *words, "</s>"
    return -math.log(10) * sum(log_prob(ngrams, words[:k], words[k]) for k in range(1, len(words)))


def graph_cost(grammar, words):
    """The cheapest way through G, by OpenFst."""
    grammar = to_openfst(grammar.with_arcs(ilabel=grammar.arcs["olabel"]))
    kaldifst.arcsort(grammar, "ilabel")
    best = kaldifst.shortest_path(kaldifst.compose(kaldifst.make_linear_acceptor(words), grammar))
    return kaldifst.get_linear_symbol_sequence(best)[3].value


def tokens_of(sentences, symbols):
    marked = (word for sentence in sentences for word in ("<s>", *sentence, "</s>"))
    return np.array([symbols.get(word, 0) for word in marked], np.int32)


def estimated(sentences, vocabulary, order):
    symbols = number_symbols(vocabulary)
    return estimate(tokens_of(sentences, symbols), symbols, order)


def sample_sentences(seed, count, words="abcde", source=0):
    """From a Markov chain, of which there is one for each `source`."""
    odds = np.random.default_rng(source).dirichlet(np.full(len(words), 0.4), len(words))
    rng, sentences = np.random.default_rng(seed), []
    for _ in range(count):
        numbers = [rng.integers(len(words))]
        while rng.random() < 0.8:
            numbers.append(rng.choice(len(words), p=odds[numbers[-1]]))
        sentences.append([words[number] for number in numbers])
    return sentences
