"""A user's own text and words, and language models that are too large for a graph."""

import shutil
from pathlib import Path

import pytest

from adapt_tools.io.kaldi.codecs import LATTICE, TOKENS
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lattices.paths import Scales, best_path, checked
from tests import tones
from tests.lang.plain_ngrams import log_prob, of_file, sample_sentences
from tests.shell import fails, run

TRANSCRIBE = "adapt-tools transcribe --rounds=1 --write-lattices=true"


@pytest.fixture
def texts(here):
    Path("words.dict").write_text("".join(f"{word} x\n" for word in "ABCDE"))
    for name, source in (("ours", 0), ("theirs", 1)):
        sentences = sample_sentences(source, 200, source=source)
        Path(name).write_text("".join(f"{' '.join(words)}\n" for words in sentences))


@pytest.fixture
def speech(tone_model, here):
    for name in ("model.zip", "model.dict"):
        shutil.copy(tone_model / name, here)
    tones.write_corpus(here / "corpus", 4, 1)
    sentences = sample_sentences(0, 50, list(tones.LEXICON))
    Path("text").write_text("".join(f"{' '.join(words)}\n" for words in sentences))
    run("adapt-tools make-lm --order=3 model.dict text lm.arpa")


def best_paths(folder):
    """Each utterance's words, and their cost in the graph."""
    spell = WordTable("whole/graph/words.txt").spell
    lattices = read_map(f"ark:gunzip -c {folder}/lat.1.gz |", LATTICE)
    paths = {key: best_path(checked(x), Scales(1 / 14, 1, 1)) for key, x in lattices.items()}
    return {
        key: (spell(x.words), pytest.approx(x.graph_cost, abs=0.05)) for key, x in paths.items()
    }


def test_plain_text_counts_as_its_transcripts_do(texts):
    Path("plain").write_bytes(b'\xef\xbb\xbfA b, "c".\r\n\r\nb zebra a [cough] d-e!\r\n')
    Path("table").write_text("u1 A B C\nu2 B ZEBRA A <unk> D E\n")
    log = run("gzip plain; adapt-tools make-lm --order=3 words.dict plain.gz 1.arpa").stderr
    assert "lacks of plain.gz: 1 of 9 words, such as: zebra." in log
    run("adapt-tools make-lm --order=3 words.dict ark:table 2.arpa; cmp 1.arpa 2.arpa")
    assert {("<s>", "A", "B"), ("D", "E", "</s>")} <= of_file("1.arpa").keys()


@pytest.mark.parametrize(
    ("text", "name", "warning"),
    [
        ("a b c\nb a\n", "ark:text", "name it as a plain file"),
        ("u1 a b c\nu2 b a\n", "text", "name it ark:text"),
    ],
)
def test_the_wrong_kind_of_text_is_named(texts, text, name, warning):
    Path("text").write_text(text)
    assert warning in run(f"adapt-tools make-lm words.dict {name} lm").stderr


def test_what_make_lm_refuses(texts):
    run("echo да нет да нет да > russian; : > empty; head -n 1 ours > line")
    fails("adapt-tools make-lm words.dict russian lm", "lacks 5 of 5 words", "cyrillic")
    fails("adapt-tools make-lm words.dict empty lm", "empty is empty", status=1)
    fails("adapt-tools make-lm --weight=0.5 words.dict ours lm", "go with --mix-with")
    assert not Path("lm").exists()
    run("adapt-tools make-lm words.dict theirs other")
    fails("adapt-tools make-lm --mix-with=other words.dict line lm", "Give --weight")


def test_held_out_text_chooses_the_weight_of_a_mixture(texts):
    make = "adapt-tools make-lm --order=2"
    run(f"{make} words.dict ours ours.arpa && {make} words.dict theirs theirs.arpa")
    weights = []
    for option in ("", "--held-out=theirs"):
        log = run(f"{make} --mix-with=theirs.arpa {option} words.dict ours lm").stderr
        weights.append(float(log.partition("chose the weight ")[2].partition(",")[0]))
    assert weights[0] > 0.8 and weights[1] < 0.2
    run(f"{make} --mix-with=theirs.arpa --weight=0.25 words.dict ours lm")
    both, ours, theirs = (
        10 ** log_prob(of_file(name), ("A",), "B") for name in ("lm", "ours.arpa", "theirs.arpa")
    )
    assert both == pytest.approx(0.25 * ours + 0.75 * theirs, rel=1e-4)
    run(f"{make} --max-ngrams=4 words.dict ours lm")
    assert sum(len(ngram) == 2 for ngram in of_file("lm")) == 4


def test_a_pruned_graph_gives_the_whole_models_paths(speech):
    run(f"{TRANSCRIBE} --arpa=lm.arpa model.zip model.dict corpus whole")
    log = run(f"{TRANSCRIBE} --arpa=lm.arpa --max-ngrams=2 model.zip model.dict corpus pruned")
    assert "The graph gets 9 of the" in log.stderr
    assert best_paths("pruned") == best_paths("whole")

    run(f"mv pruned/graph/G_whole.fst .; {TRANSCRIBE} model.zip pruned/graph corpus small")
    assert best_paths("small") != best_paths("whole")
    run(f"{TRANSCRIBE} --rescore-lm=lm.arpa model.zip pruned/graph corpus small")
    assert best_paths("small") == best_paths("whole")


def test_rescoring_needs_the_graphs_own_model(speech):
    run("adapt-tools make-graph --arpa=lm.arpa model.zip model.dict graph; mv graph/G.fst .")
    run("grep -vw dc lm.arpa > less.arpa")
    rest = "model.zip graph corpus out"
    fails(f"{TRANSCRIBE} --rescore-lm=lm.arpa {rest}", "Name it with --graph-lm")
    fails(f"{TRANSCRIBE} --graph-lm=G.fst {rest}", "goes with --rescore-lm")
    fails(f"{TRANSCRIBE} --rescore-lm=lm.arpa --graph-lm=less.arpa {rest}", "which lacks dc")
    log = run(f"{TRANSCRIBE} --rescore-lm=less.arpa --graph-lm=G.fst {rest}").stderr
    assert "less.arpa lacks 1 word of graph/HCLG.fst, such as dc" in log
    assert len(read_map("ark:out/text", TOKENS)) == 4


@pytest.mark.parametrize(
    "change",
    [
        "adapt-tools make-lm model.dict text lm.arpa",
        "sed -i.old 's/c a b/c a d/' model.dict",
        "rm graph/G_whole.fst",
        "echo >> graph/HCLG.fst",
    ],
)
def test_a_graph_is_built_again_only_if_something_changed(speech, change):
    make = "adapt-tools make-graph --arpa=lm.arpa --max-ngrams=2 model.zip model.dict graph"
    assert "Built a graph" in run(make).stderr
    assert "Using the graph that an earlier run built" in run(make).stderr
    assert "Built a graph" in run(f"{change}; {make}").stderr
    assert Path("graph/G_whole.fst").exists() == ("make-lm" not in change)


def test_a_word_that_only_the_dictionary_has(speech):
    run("grep -v ^cab model.dict > less.dict; adapt-tools make-lm less.dict text less.arpa")
    command = "--arpa=less.arpa model.zip model.dict corpus out"
    which = "1 word that model.dict has and less.arpa lacks, such as cab"
    assert f"cannot recognise {which}" in run(f"{TRANSCRIBE} {command}").stderr
    assert "cab" not in Path("out/text").read_text()
    assert f"Adding {which}" in run(f"{TRANSCRIBE} --add-words=true {command}").stderr
    assert "cab" in Path("out/text").read_text() and "%WER 0.00" in Path("out/wer").read_text()

    for add in (False, True):
        run(f"adapt-tools prepare-lang --arpa=less.arpa --add-words={add} model.dict lang")
        cab = WordTable("lang/words.txt").numbers["cab"]
        assert (cab in Fst.from_file("lang/G.fst").arcs["olabel"]) == add
