"""Estimating, pruning, mixing and storing n-gram models."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lang.arpa import write_arpa
from adapt_tools.lang.dictionary import Dictionary
from adapt_tools.lang.grammar import grammar_fst, open_grammar, read_model
from adapt_tools.lang.ngram_editing import best_weight, mixed, pruned, pruning_losses, with_words
from adapt_tools.lang.ngram_model import NgramModel
from adapt_tools.lang.ngrams import windows
from adapt_tools.lattices.language_models import Grammar, replace_grammar
from adapt_tools.lattices.paths import Scales, best_path
from tests.lang.plain_ngrams import (
    estimated,
    graph_cost,
    log_prob,
    of_file,
    of_model,
    sample_sentences,
    sentence_cost,
    tokens_of,
)
from tests.lattices.brute_force import all_paths, assert_same_paths, listed, sorted_lattice

SENTENCES = [["a", "b", "a"], ["b"], ["a", "oov", "b", "b"], []]
BY_KALDI = Path(__file__).with_name("by_kaldi")
WORDS = read_symbols(BY_KALDI / "words.txt")


def assert_sums_to_one(model):
    ngrams = of_model(model)
    words = [word for word in model.symbols if word != "<s>"]
    for history in product(["<s>", *words], repeat=model.order - 1):
        assert sum(10 ** log_prob(ngrams, history, word) for word in words) == pytest.approx(1)


def assert_same_ngrams(found, expected):
    assert found.keys() == expected.keys()
    assert np.array([found[x] for x in expected]) == pytest.approx(
        np.array(list(expected.values())), abs=1e-5
    )


def loops(words):
    """One state, with an arc for each word that costs nothing."""
    return Fst.from_arcs(0, [0], [0] * len(words), make_arcs(words, words, 0, [0] * len(words)))


def test_add_one_unigram():
    probs = {word: 10**x for (word,), (x, _) in of_model(estimated(SENTENCES, "abc", 1)).items()}
    assert probs == pytest.approx({"<s>": 0, "a": 4 / 15, "b": 5 / 15, "c": 1 / 15, "</s>": 5 / 15})


@pytest.mark.parametrize("order", [2, 3, 6])
def test_kneser_ney_sums_to_one(order):
    assert_sums_to_one(estimated(SENTENCES, "abc", order))


def test_an_unknown_word_ends_a_history():
    bigrams = {x for x in of_model(estimated([["a", "oov", "b"]], "ab", 3)) if len(x) > 1}
    assert bigrams == {("<s>", "a"), ("b", "</s>")}


def test_the_reference_bigram_is_rebuilt(shared):
    corpus = shared / "corpora/ocean"
    words = Dictionary.from_folder(corpus / "dict").spoken_words
    ours = of_model(estimated(read_map(f"ark:{corpus}/train/text", TOKENS).values(), words, 2))
    theirs = of_file(corpus / "lm.arpa.gz")
    assert np.mean([abs(ours[x][0] - theirs[x][0]) for x in theirs if len(x) == 2]) < 0.02


def test_scores_back_off_as_the_definition_does():
    model, ngrams = read_model(f"{BY_KALDI}/lm.arpa", WORDS), of_file(BY_KALDI / "lm.arpa")
    sequences = list(product(["<s>", "<unk>", *"abcd"], ["<unk>", *"abcd"], [*"abc", "</s>"]))
    rows = np.array([[WORDS[word] for word in words] for words in sequences], np.int32)
    assert model.score(rows) == pytest.approx([log_prob(ngrams, x[:2], x[2]) for x in sequences])


def test_the_grammar_is_arpa2fsts():
    ours = grammar_fst(read_model(f"{BY_KALDI}/lm.arpa", WORDS))
    theirs = Fst.from_file(f"{BY_KALDI}/G.fst")
    assert (len(ours.finals), len(ours.arcs)) == (len(theirs.finals), len(theirs.arcs))
    assert (np.diff(ours.sources.astype(np.int64) << 32 | ours.arcs["ilabel"]) > 0).all()
    for words in (list(x) for n in (1, 2, 4) for x in product(range(1, 5), repeat=n)):
        assert graph_cost(ours, words) == pytest.approx(graph_cost(theirs, words), abs=1e-4)


def test_a_const_arpa_has_the_ngrams_of_its_source():
    model = read_model(f"{BY_KALDI}/G.carpa", WORDS)
    assert_same_ngrams(of_model(model), of_file(BY_KALDI / "lm.arpa"))
    with pytest.raises(AdaptError, match="another words"):
        read_model(f"{BY_KALDI}/G.carpa", WORDS | {"<s>": 9})


def test_a_const_arpa_takes_a_word_that_it_lacks_for_its_unknown_one():
    grammars = Grammar(loops([3, 5]), "free"), open_grammar(f"{BY_KALDI}/G.carpa", WORDS)
    lattice = replace_grammar(listed([[5, 3]], [1]), *grammars)
    expected = sentence_cost(of_file(BY_KALDI / "lm.arpa"), ["<unk>", "b"])
    assert all_paths(lattice)[0].graph == pytest.approx(expected, abs=1e-4)


def test_a_long_file_is_read_as_it_was_written(here):
    words = [f"wörd{number}" for number in range(300)]
    model = estimated(sample_sentences(0, 6000, words), words, 3)
    write_arpa("lm", model)
    assert Path("lm").stat().st_size > 1 << 20
    assert_same_ngrams(of_file("lm"), of_model(model))
    lines = Path("lm").read_text().splitlines()
    lines[-5] = lines[-5].replace("-", "minus", 1)
    Path("lm").write_text("\n".join(lines))
    with pytest.raises(AdaptError, match=f"Line {len(lines) - 4} of lm"):
        of_file("lm")


def test_numbers_in_other_spellings(here):
    lines = "-1e-1 a +.5", "-inf b\v-1.#INF", "  -3.\tc  \r", "", "-400 d 2E0"
    Path("lm").write_text("\n".join(["\\data\\", "\\1-grams:", *lines, "\\end\\"]))
    assert list(of_file("lm").values()) == [(-0.1, 0.5), (-99, -99), (-3, 0), (-99, 2)]


def test_pruning_losses_are_relative_entropies():
    model = estimated(sample_sentences(0, 40), "abcde", 3)
    ngrams, losses = of_model(model), pruning_losses(model)
    trigrams = model.section(3)
    for place, (*history, _) in list(enumerate(x for x in ngrams if len(x) == 3))[::7]:
        others = trigrams.select(np.arange(len(trigrams.words)) != place)
        without = NgramModel(model.symbols, [model.section(1), model.section(2), others])
        without.normalize_backoffs()
        old, new = (
            np.array([log_prob(x, tuple(history), word) for word in [*"abcde", "</s>"]])
            for x in (ngrams, of_model(without))
        )
        first = ngrams[("</s>" if history[0] == "<s>" else history[0],)][0]
        expected = 10 ** (first + ngrams[tuple(history)][0]) * (10**old @ (old - new))
        assert losses[model.span(3)][place] == pytest.approx(expected, rel=1e-5)


def test_a_pruned_model_sums_to_one_and_keeps_what_matters():
    model = estimated(sample_sentences(0, 300), "abcde", 3)
    rows = windows(tokens_of(sample_sentences(1, 300), model.symbols), model.symbols, 3)
    scores = []
    for size in (1, 5, 25):
        smaller = pruned(model, size)
        assert len(smaller) == 7 + size
        assert_sums_to_one(smaller)
        scores.append(smaller.score(rows).mean())
    assert scores == sorted(scores) and scores[-1] > model.score(rows).mean() - 0.03
    assert pruned(model, len(model)) is model


def test_a_mixture_interpolates_its_ngrams_and_sums_to_one():
    first, second = (estimated(sample_sentences(0, 20, source=n), "abcde", n) for n in (2, 3))
    assert_sums_to_one(model := mixed(first, second, 0.3))
    ngrams, parts = of_model(model), [of_model(first), of_model(second)]
    assert ngrams.keys() == parts[0].keys() | parts[1].keys()
    for *history, word in ngrams.keys() - {("<s>",)}:
        one, two = (10 ** log_prob(part, tuple(history), word) for part in parts)
        assert 10 ** ngrams[(*history, word)][0] == pytest.approx(0.3 * one + 0.7 * two)


def test_the_weight_of_a_sampled_mixture_is_recovered():
    models = [estimated(sample_sentences(0, 2000, source=n), "abcde", 2) for n in (2, 3)]
    rng, rows = np.random.default_rng(0), []
    for history in rng.integers(3, 8, 4000):
        options = np.column_stack([np.full(6, history), np.arange(2, 8)]).astype(np.int32)
        rows.append(rng.choice(options, p=10 ** models[int(rng.random() > 0.3)].score(options)))
    assert best_weight(*models, np.array(rows))[0] == pytest.approx(0.3, abs=0.04)


def test_added_words_are_unigrams_and_the_rest_stays():
    model = read_model(f"{BY_KALDI}/lm.arpa", WORDS)
    assert of_model(with_words(model, [WORDS["d"]])) == of_model(model) | {("d",): (-2, 0)}


@pytest.mark.parametrize("seed", range(4))
def test_rescoring_changes_each_path_by_the_models_difference(seed):
    """The old model's back-off is often cheaper than its n-grams."""
    old = read_model(f"{BY_KALDI}/lm.arpa", WORDS)
    old.backoffs[old.backoffs != 0] += 0.6
    trigram = estimated(sample_sentences(seed, 20, ["<unk>", *"abc"]), ["<unk>", *"abc"], 3)
    numbers = np.array([0, *(WORDS[word] for word in trigram.symbols)], np.int32)
    sections = map(trigram.section, trigram.orders)
    new = NgramModel(WORDS, (x._replace(words=numbers[x.words]) for x in sections))
    lattice, old_fst, spell = sorted_lattice(seed, words=4), grammar_fst(old), list(WORDS)
    changes = {
        words: sentence_cost(of_model(new), [spell[n] for n in words]) - graph_cost(old_fst, words)
        for words in {path.words for path in all_paths(lattice)}
    }
    expected = [
        path._replace(graph=path.graph + changes[path.words]) for path in all_paths(lattice)
    ]
    grammars = Grammar(old_fst, "old"), Grammar(grammar_fst(new), "new")
    whole = replace_grammar(lattice, *grammars)
    assert_same_paths(all_paths(whole), expected, 1e-3)

    narrow, wide = (replace_grammar(lattice, *grammars, Scales(), beam) for beam in (0, 5))
    assert set(all_paths(narrow)) < set(all_paths(whole))
    assert best_path(wide, Scales()).words.tolist() == best_path(whole, Scales()).words.tolist()


@pytest.mark.parametrize(("labels", "cause"), [([2, 2], "two arcs"), ([0, 2], "make a cycle")])
def test_other_fsts_are_no_ngram_models(labels, cause):
    with pytest.raises(AdaptError, match=f"G.fst is no n-gram model: .*{cause}"):
        Grammar(loops(labels), "G.fst")
