"""Lexicons with other phones, HMMs and probabilities, and input that libraries abort on."""

import os
import signal
from math import log
from pathlib import Path

import kaldifst
import numpy as np
import pytest

from adapt_tools.child_process import in_child
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lang.openfst import to_openfst
from adapt_tools.models.lang import Lang
from tests.lang.plain_ngrams import graph_cost
from tests.shell import STEPS, fails, run

PREPARE = "adapt-tools prepare-lang --arpa=lang/lm.arpa {} dict new"
GRAPH = "adapt-tools make-graph lang tri/tree tri/final.mdl out"


def add_silence_odds():
    run("awk '{ $1 = $1 \" 0.9 0.2 1.5 0.7\" } 1' dict/lexicon.txt > dict/lexiconp_silprob.txt")
    Path("dict/silprob.txt").write_text("<s> 0.6\n</s>_s 1.2\n</s>_n 0.8\noverall 0.3\n")


@pytest.mark.parametrize(
    ("phones", "probability"),
    [
        ("SIL c_B a_I b_E SIL", 0.6 * (0.9 * 1.5) * 0.2 * 1.2),
        ("c_B a_I b_E c_B a_I b_E", 0.4 * (0.9 * 0.7 * 0.8) ** 2 * 0.8),
    ],
)
def test_probabilities_of_silence(toy, phones, probability):
    add_silence_odds()
    run(PREPARE.format("") + " && " + GRAPH.replace("lang", "new"))
    lang = Lang(Path("new"))
    spoken = kaldifst.make_linear_acceptor([lang.phones[phone] for phone in phones.split()])
    best = kaldifst.shortest_path(kaldifst.compose(spoken, to_openfst(lang.fst("L.fst"))))
    assert kaldifst.get_linear_symbol_sequence(best)[3].value == pytest.approx(-log(probability))


def test_plain_phones_with_other_hmms_recognise_the_toy_language(toy):
    """Without positions, one word may start another, and a word may be the optional silence."""
    run("echo '!SIL SIL' >> dict/lexicon.txt; cp -R lang new")
    run(
        PREPARE.format("--position-dependent-phones=false --num-sil-states=3 --num-nonsil-states=2")
    )
    lang = Lang(Path("new"))
    assert list(lang.phones)[:4] == ["<eps>", "SIL", "SPN", "a"]
    assert lang.topology.shapes[1] == [[0, 1], [1, 2], [2, 3], []]
    assert lang.topology.shapes[3] == [[0, 1], [1, 2], []]
    assert not Path("new/phones/word_boundary.int").exists()
    run(
        STEPS + "train_gmm.sh --nj 1 --type mono --gaussians 20 "
        "  --iterations 5 --realign '2 3 4' --delta-opts --delta-order=0 "
        "  --cmvn-opts --norm-means=false train new mono\n"
        "make_graph.sh new mono graph; echo --lm-weight=4 > conf\n"
        "decode.sh --settings conf graph mono test out"
    )
    # The words are spelt as they sound, and nothing now tells "ba d" from "bad".
    said, heard = (read_map(f"ark:{name}", TOKENS) for name in ("test/text", "out/hyp"))
    assert sum("".join(said[key]) == "".join(heard[key]) for key in said) >= 15


def test_a_lexicon_that_was_edited_after_its_copy_is_not_ignored(toy):
    run("sed 's/ / 1 /' dict/lexicon.txt > dict/lexiconp.txt; echo 'dab d a b' >> dict/lexicon.txt")
    assert "differ, for example in the word dab" in run(PREPARE.format("")).stderr
    os.utime("dict/lexiconp.txt", (0, 0))
    fails(PREPARE.format(""), "dict/lexiconp.txt", "older")


def test_a_grammar_stays_for_as_long_as_its_words_do(toy):
    run(
        "cp lang/G.fst . && adapt-tools prepare-lang --sil-prob=0.2 dict lang && cmp {.,lang}/G.fst"
    )
    log = run("echo 'dab d a b' >> dict/lexicon.txt; adapt-tools prepare-lang dict lang").stderr
    assert "Moved G.fst" in log and not Path("lang/G.fst").exists()


@pytest.mark.parametrize(
    ("bigrams", "rest", "warning"),
    [
        ("-0.4 cab bad -0.5", "", ""),
        ("-0.4 cab bad\n-0.9 cab bad", "", "repeat an earlier one"),
        ("-inf cab bad", "\\3-grams:\n-1 bad cab cab", "whose history is not among"),
        ("-0.4 cab bad", "\\4-grams:\n-1 cab cab cab cab", "such as cab cab cab cab"),
        ("", "", "1 fewer 2-grams"),
    ],
)
def test_odd_arpa_files_give_the_grammar_of_what_is_sound(toy, bigrams, rest, warning):
    text = "\\data\\\nngram 1=4\nngram 2=2\n\\1-grams:\n-1 </s>\n-99 <s> -1\n-1 cab -1\n-1 bad -1\n"
    Path("lang/lm.arpa").write_text(f"{text}\\2-grams:\n-1.5 <s> cab\n{bigrams}\n{rest}\n\\end\\\n")
    assert warning in run(PREPARE.format("")).stderr
    lang = Lang(Path("new"))
    assert graph_cost(lang.grammar(), [lang.words["cab"]]) == pytest.approx(3.5 * log(10))


def test_an_abort_becomes_an_error():
    def abort():
        os.write(2, b"[E] bad line\nand more\n")
        os.kill(os.getpid(), signal.SIGABRT)

    assert in_child(lambda: [1], "Cannot") == [1]
    with pytest.raises(AdaptError, match=r"Cannot go: the library stopped with '\[E\] bad line'"):
        in_child(abort, "Cannot go")


@pytest.mark.parametrize(
    ("name", "finals", "arcs", "phrase"),
    [
        ("G.fst", [np.inf], [(0, 2, 2, 0, 0)], "accepts nothing"),
        ("G.fst", [0], [(0, 99, 99, 0, 0)], "has word 99"),
        ("G.fst", [0], [(0, 2, 2, 0, 0), (0, 2, 3, 0, 0)], "cannot be determinised"),
        ("G.fst", [0], [(0, 2, 2, 0, 0), (0, 0, 0, -1, 0)], "cannot be determinised"),
        ("L_disambig.fst", [0], [(0, 99, 2, 0, 0)], "symbol 99"),
        ("L.fst", [0], [(0, 0, 0, -1, 0), (0, 11, 2, 0, 0)], "cycle"),
    ],
)
def test_flawed_transducers_are_named(toy, name, finals, arcs, phrase):
    sources, *columns = zip(*arcs)
    Fst.from_arcs(0, finals, sources, make_arcs(*columns)).to_file(f"lang/{name}")
    align = "adapt-tools align lang tri/tree tri/final.mdl ark:test/feats.ark ark:test/text ark:out"
    fails(align if name == "L.fst" else GRAPH, "lang", phrase)
