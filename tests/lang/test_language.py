"""Dictionaries, language models and lang directories."""

from pathlib import Path

import pytest

from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.models.lang import Lang
from tests.lang.plain_ngrams import graph_cost, of_file, sentence_cost
from tests.shell import fails, run


def test_the_grammar_scores_as_the_arpa_file_does(toy):
    run("adapt-tools make-lm --order=3 dict ark:train/text lm && gzip lm")
    run("adapt-tools prepare-lang --arpa=lm.gz dict lang")
    lang, model = Lang(Path("lang")), of_file("lm.gz")
    words = read_map("ark:train/text", TOKENS)["s10-00"]
    cost = graph_cost(lang.grammar(), [lang.words[word] for word in words])
    assert cost == pytest.approx(sentence_cost(model, words), rel=1e-4)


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
