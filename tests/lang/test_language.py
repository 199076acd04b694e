"""Dictionaries, language models and lang directories."""

from pathlib import Path

import kaldifst
import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lang.arpa import read_arpa
from adapt_tools.lang.dictionary import Dictionary
from adapt_tools.lang.ngrams import add_one_unigram, kneser_ney
from adapt_tools.lang.openfst import to_openfst
from adapt_tools.models.lang import Lang
from tests.shell import fails, run

SENTENCES = [["a", "b", "a"], ["b"], ["a", "oov", "b", "b"], []]


def log_prob(model, history, word):
    if (*history, word) in model:
        return model[(*history, word)].log_prob
    backoff = model[history].backoff if history in model else 0
    return backoff + log_prob(model, history[1:], word)


def test_add_one_unigram():
    probs = {n.words[0]: 10**n.log_prob for n in add_one_unigram(SENTENCES, "abc")}
    assert probs == pytest.approx({"<s>": 0, "a": 4 / 15, "b": 5 / 15, "c": 1 / 15, "</s>": 5 / 15})


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("history", [("<s>",), ("<s>", "a"), ("a", "b"), ("c", "c"), ("b", "b")])
def test_kneser_ney_sums_to_one(order, history):
    model = {ngram.words: ngram for ngram in kneser_ney(SENTENCES, "abc", order)}
    total = sum(10 ** log_prob(model, history[1 - order :], word) for word in [*"abc", "</s>"])
    assert total == pytest.approx(1)


def test_the_reference_bigram_is_rebuilt(shared):
    corpus = shared / "corpora/ocean"
    words = Dictionary.from_folder(corpus / "dict").spoken_words
    sentences = read_map(f"ark:{corpus}/train/text", TOKENS).values()
    ours = {ngram.words: ngram for ngram in kneser_ney(sentences, words, 2)}
    bigrams = [ngram for ngram in read_arpa(f"{corpus}/lm.arpa.gz") if len(ngram.words) == 2]
    assert np.mean([abs(ours[n.words].log_prob - n.log_prob) for n in bigrams]) < 0.02


def test_the_grammar_scores_as_the_arpa_file_does(toy):
    run("adapt-tools make-lm --order=3 dict ark:train/text lm && gzip lm")
    run("adapt-tools prepare-lang --arpa=lm.gz dict lang")
    lang, model = Lang(Path("lang")), {ngram.words: ngram for ngram in read_arpa("lm.gz")}
    grammar = lang.fst("G.fst")
    grammar = to_openfst(grammar.with_arcs(ilabel=grammar.arcs["olabel"]))
    kaldifst.arcsort(grammar, "ilabel")
    words = ("<s>", *read_map("ark:train/text", TOKENS)["s10-00"], "</s>")
    sentence = kaldifst.make_linear_acceptor([lang.words[word] for word in words[1:-1]])
    best = kaldifst.shortest_path(kaldifst.compose(sentence, grammar))
    expected = sum(
        log_prob(model, words[max(n - 2, 0) : n], words[n]) for n in range(1, len(words))
    )
    cost = kaldifst.get_linear_symbol_sequence(best)[3].value
    assert cost == pytest.approx(-expected * np.log(10), rel=1e-4)


def test_the_symbols_and_topology_are_kaldis(shared, here):
    run(f"adapt-tools prepare-lang {shared}/corpora/libri/dict lang")
    ours, theirs = Lang(Path("lang")), Lang(shared / "kaldi/libri_tri")
    assert ours.words == theirs.words and ours.topology == theirs.topology
    assert ours.phones.items() <= theirs.phones.items()


@pytest.mark.parametrize(
    ("damage", "phrases"),
    [
        ("echo 'zap a z' >> dict/lexicon.txt", ["Line 8 of dict/lexicon.txt", "phone z"]),
        ("echo 'mute' >> dict/lexicon.txt", ["gives mute no phones"]),
        ("echo '<s> SIL' >> dict/lexicon.txt", ["reserved"]),
        ("echo a >> dict/silence_phones.txt", ["a is listed twice"]),
        ("sed -i.old '$d' lm", ["lm", "cut short"]),
        ("sed -i.old 's/^-.*cab/nan cab/' lm", ["Line 10 of lm"]),
        ("sed -i.old '/^-/y/abcd/wxyz/' lm", ["no word in common"]),
        ("iconv -t UTF-16 lang/lm.arpa > lm", ["UTF-16"]),
    ],
)
def test_flaws_are_named(toy, damage, phrases):
    run(f"cp lang/lm.arpa lm && {damage}")
    fails("adapt-tools prepare-lang --arpa=lm dict new", *phrases)


def test_windows_files_and_homophones(toy):
    with Path("dict/lexicon.txt").open("ab") as file:
        file.write(b"caf\xe9\tc a b\n\n")
    for path in [*Path("dict").iterdir(), Path("lang/lm.arpa")]:
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    run("adapt-tools prepare-lang --arpa=lang/lm.arpa dict new")
    run("adapt-tools make-graph new tri/tree tri/final.mdl HCLG.fst")
    assert b"caf\xe9 " in Path("new/words.txt").read_bytes()
    assert Path("new/phones/disambig.txt").read_text().split() == ["#0", "#1", "#2"]
