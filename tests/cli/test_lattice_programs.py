"""The programs and steps that make and use lattices, on the toy language."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.cli.options.graphs import read_tied_states
from adapt_tools.io.kaldi.codecs import ALIGNMENT, FST, LATTICE, MATRIX, POSTERIORS, TOKENS
from adapt_tools.io.kaldi.lattices import EMPTY
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.lang.lexicon_sources import LangLexicon
from adapt_tools.lang.transcript_compiler import TranscriptCompiler
from adapt_tools.lattices.paths import Scales, best_path, checked
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from tests.lang.plain_ngrams import of_file, sentence_cost
from tests.lattices.brute_force import all_paths, assert_same_paths
from tests.shell import STEPS, assert_same_tables, fails, load, run

FEATS = "ark:test/feats.ark"
LATGEN = "gmm-latgen-faster --acoustic-scale=0.25 --lattice-beam=5"
SYSTEM = f"tri/final.mdl graph/HCLG.fst {FEATS}"


@pytest.fixture
def lats(toy):
    log = run(f"{LATGEN} --word-symbol-table=graph/words.txt {SYSTEM} ark:lats ark:words ark:ali")
    spelt = WordTable("graph/words.txt").spell(read("words", ALIGNMENT)["s20-00"])
    assert f"\ns20-00 {' '.join(spelt)} \n" in log.stderr
    return read("lats")


def read(name, codec=LATTICE):
    return read_map(f"ark:{name}", codec)


def assert_same_lattices(ours, theirs, beam=4.9):
    """As far as their paths are within a beam."""
    assert theirs and list(ours) == list(theirs)
    for key in theirs:
        both = [all_paths(table[key]) for table in (ours, theirs)]
        least = min(path.cost(0.25) for path in both[1])
        assert_same_paths(
            *([x for x in each if x.cost(0.25) < least + beam] for each in both), 5e-3
        )


def test_every_way_to_a_lattice_gives_the_same_paths(lats):
    determinize = "lattice-determinize-pruned --acoustic-scale=0.25 --beam=5"
    run(
        f"set -e; {LATGEN} --determinize-lattice=false {SYSTEM} ark,scp,t:raw,raw.scp\n"
        f"{determinize} --minimize=true scp:raw.scp ark:smallest\n"
        f"{determinize} --write-compact=false ark:raw ark:frames\n"
        f"gmm-rescore-lattice tri/final.mdl ark:raw {FEATS} ark:- | {determinize} ark:- ark:again\n"
        "adapt-tools prune-lattices --lm-weight=4 --beam=1 ark:lats ark:pruned\n"
        "adapt-tools decode --lm-weight=4 --beam=16 --lattices=ark:own --lattice-beam=5 "
        f"  tri/final.mdl graph/HCLG.fst graph/words.txt {FEATS} ark:hyp\n"
        "adapt-tools decode-lattices --lm-weight=4 graph/words.txt ark:own ark:hyp2 ark:ali2\n"
        "cmp hyp hyp2; cmp ali ali2"
    )
    for name in ("smallest", "frames", "again", "own"):
        assert_same_lattices(read(name), lats)
    assert_same_lattices(read("pruned"), lats, 0.99)
    sizes = {x: sum(len(y.arcs) for y in read(x).values()) for x in ("pruned", "lats", "frames")}
    assert sizes["pruned"] < sizes["lats"] < sizes["frames"] / 3


def test_a_table_of_graphs_gives_each_transcripts_alignments(toy):
    text = read("test/text", TOKENS)
    compiler = TranscriptCompiler(
        LangLexicon(Lang(Path("lang"))), read_tied_states("tri/tree", "tri/final.mdl"), 1.0, 0.1
    )
    graphs = {key: compiler.compile(words).graph for key, words in text.items()}
    graphs["s20-01"] = compiler.compile(["cab"] * 40).graph
    write_map("ark,t:graphs", FST, graphs | {"unheard": graphs["s20-00"]})
    latgen = "gmm-latgen-faster --word-determinize=false {} "
    latgen += f"tri/final.mdl ark:graphs {FEATS} ark:lats ark:/dev/null ark:ali"
    log = run(latgen.format("")).stderr
    assert "s20-01: no path reached a final state" in log and "unheard: it has no features" in log
    assert "Done 19 utterances, failed for 2" in log
    run(f"adapt-tools align lang tri/tree tri/final.mdl {FEATS} ark:test/text ark:expected")
    expected = read("expected", ALIGNMENT)
    for key, lattice in read("lats").items():
        found = best_path(checked(lattice), Scales(0.1)).alignment.tolist()
        assert found == read("ali", ALIGNMENT)[key].tolist() == expected[key].tolist()
    assert "its lattice is partial" in run(latgen.format("--allow-partial")).stderr


def assert_costs_are_loglikes(name, model):
    pdf, loglikes = Model.from_file(model).transitions.pdf, load("loglikes")
    for key, lattice in read(name).items():
        for path in all_paths(lattice):
            frames = loglikes[key][range(len(path.ids)), pdf[list(path.ids)]]
            assert path.acoustic == pytest.approx(-frames.sum(), abs=5e-3)


def test_rescoring_takes_any_adaptation(lats):
    silence = f"--silence-phones={Path('lang/phones/silence.csl').read_text().strip()}"
    given = f"{silence} --utt2spk=ark:test/utt2spk --cmllr=ark:trans tri/final.mdl"
    run(
        "set -e; lattice-to-post --acoustic-scale=0.25 ark:lats ark:post\n"
        f"est-cmllr {silence} --fmllr-min-count=50 --spk2utt=ark:test/spk2utt "
        f"  tri/final.mdl {FEATS} ark:post ark:trans\n"
        f"adapt-tools rescore-lattices {given} ark:lats {FEATS} ark:new\n"
        f"adapt-tools compute-loglikes {given} {FEATS} ark:loglikes"
    )
    assert load("trans")["s20"].shape == (8, 5)
    assert_costs_are_loglikes("new", "tri/final.mdl")
    for post in read("post", POSTERIORS).values():
        np.testing.assert_allclose(np.bincount(post.frames, post.weights), 1, rtol=1e-5)


def test_the_sgmm_programs(libri_sgmm):
    given = "--gselect='ark:gunzip -c expected/gselect.gz|' --utt2spk=ark:utt2spk"
    given += " --spk-vecs=ark:expected/pass2.vecs final.mdl"
    write_map("ark:few", MATRIX, dict(list(load("feats.ark").items())[:1]))
    run(
        f"set -e; sgmm2-latgen-faster --beam=9 --lattice-beam=1 {given} "
        "  'gunzip -c HCLG.fst.gz|' ark:few ark:lats\n"
        f"sgmm2-rescore-lattice --speedup=true {given} ark:lats ark:few ark:new\n"
        f"adapt-tools compute-loglikes {given} ark:few ark:loglikes"
    )
    ((key, old),) = read("lats").items()
    paths = [best_path(checked(x), Scales(0.1)) for x in (old, read("new")[key])]
    pdfs = Model.from_file("final.mdl").transitions.pdf[paths[0].alignment]
    total = load("loglikes")[key][range(len(pdfs)), pdfs].sum(dtype=float)
    assert [path.acoustic_cost for path in paths] == pytest.approx([-total] * 2, abs=0.05)


def test_another_language_model(lats):
    run(
        "set -e; for n in 1 3; do\n"
        "  adapt-tools make-lm --order=$n dict ark:train/text $n.arpa\n"
        "  adapt-tools rescore-lm lang/G.fst $n.arpa lang/words.txt ark:lats ark:$n.lats\n"
        "done\n"
        "adapt-tools prepare-lang --arpa=1.arpa dict lang1\n"
        "adapt-tools make-graph lang1 tri/tree tri/final.mdl 1.fst\n"
        f"{LATGEN} tri/final.mdl 1.fst {FEATS} ark:direct"
    )
    spell = WordTable("lang/words.txt").spell
    models = [of_file(f"{n}.arpa") for n in (1, 3)]
    unigram, trigram, direct = (read(name) for name in ("1.lats", "3.lats", "direct"))
    for key in lats:
        decoded = {path.words: path for path in all_paths(direct[key])}
        assert decoded.keys() & {path.words for path in all_paths(unigram[key])}
        for first, second in zip(all_paths(unigram[key]), all_paths(trigram[key]), strict=True):
            costs = [sentence_cost(model, spell(np.array(first.words))) for model in models]
            assert second.graph - first.graph == pytest.approx(costs[1] - costs[0], abs=1e-3)
            if first.words in decoded and first.ids == decoded[first.words].ids:
                assert first.graph == pytest.approx(decoded[first.words].graph, abs=0.02)
    run("grep -vw cab 1.arpa > small.arpa")
    log = run("adapt-tools rescore-lm small.arpa 3.arpa lang/words.txt ark:lats ark:out").stderr
    assert "which small.arpa lacks. Is that the graph's model?" in log


def test_word_times_are_those_of_the_alignment(lats):
    run(
        "adapt-tools prune-lattices --lm-weight=4 --beam=0 ark:lats ark:- | "
        "adapt-tools decode-lattices --ctm=ctm --model=tri/final.mdl graph/words.txt ark:- ark:hyp"
    )
    transitions, names = Model.from_file("tri/final.mdl").transitions, Lang(Path("lang")).phones
    in_word = transitions.in_phones([n for name, n in names.items() if "_" in name])
    rows = [line.split() for line in Path("ctm").read_text().splitlines()]
    for key, ids in read("ali", ALIGNMENT).items():
        of_key, covered = [row for row in rows if row[0] == key], np.zeros(len(ids), int)
        assert [row[4] for row in of_key] == read("hyp", TOKENS)[key]
        for row in of_key:
            start, length = (round(100 * float(x)) for x in row[2:4])
            covered[start : start + length] += 1
            assert transitions.starts_phone[ids[start]] and row[5] == "1.00"
        assert (covered == in_word[ids]).all()
    fails("adapt-tools decode-lattices --ctm=c graph/words.txt ark:lats ark:hyp", "needs --model")


def test_systems_are_combined_by_their_weights(lats):
    keys, combine = list(lats), "adapt-tools combine-systems"
    both = "graph/words.txt ark:lats other.txt ark:other"
    run("sed '2,$s/^/x/' graph/words.txt > other.txt")
    write_map("ark:other", LATTICE, {key: lats[key] for key in keys[:0:-1]} | {keys[1]: EMPTY})
    run(f"{combine} --lm-weights=4 --weights=999:1 {both} ark:first")
    log = run(f"{combine} --lm-weights=4 --weights=1:999 {both} ark:second").stderr
    first, second = read("first", TOKENS), read("second", TOKENS)
    assert list(first) == keys and all(first.values())
    for key in keys:
        assert second[key] == [word if key in keys[:2] else f"x{word}" for word in first[key]]
    assert f"{keys[0]} in other is missing" in log and f"{keys[1]} in other is empty" in log
    assert "a lattice for 2 utterances" in log and "Combined 20 utterances" in log

    fails(f"{combine} --weights=1:2:3 {both} ark:out", "3 numbers, but there are 2 systems")
    fails(f"{combine} --lm-weights=4:0 {both} ark:out", "--lm-weights must be at least")
    fails(f"{combine} {both} other.txt ark:out", "for each system")
    write_map("ark:other", LATTICE, {"stranger": lats[keys[0]]})
    fails(f"{combine} {both} ark:out", "the same data?")
    assert not Path("out").exists()


def test_bad_lattices_are_named_and_the_others_finish(lats):
    keys = list(lats)
    cyclic = lats[keys[1]].with_arcs(target=np.append(0, lats[keys[1]].arcs["target"][1:]))
    run(
        "set -e; adapt-tools make-graph lang mono/tree mono/final.mdl mono.fst\n"
        f"{LATGEN} mono/final.mdl mono.fst {FEATS} ark:mono.lats"
    )
    bad = dict(zip(keys, [EMPTY, cyclic, lats[keys[9]], read("mono.lats")[keys[3]]]))
    write_map("ark:bad", LATTICE, lats | bad)
    reasons = "is empty", "has a cycle", "has ", "was not made with tri/final.mdl"
    log = run(f"gmm-rescore-lattice tri/final.mdl ark:bad {FEATS} ark:out").stderr
    for key, reason in zip(keys, reasons):
        assert f"{key}: its lattice in ark:bad {reason}" in log
    assert "frames, but its features have" in log and list(read("out")) == keys[4:]

    log = run("lattice-determinize-pruned ark:bad ark:out").stderr
    assert f"{keys[0]} in ark:bad is empty" in log and read("out")[keys[0]].start == -1
    assert "Done 18 lattices; 2 had errors" in run("lattice-to-post ark:bad ark:out").stderr
    run("adapt-tools copy-table --type=lattice ark:lats ark,t:- | sed -n 1,2p > text")
    fails("lattice-to-post ark:text ark:out", keys[0], "truncated")
    fails("head -c -9 lats | lattice-to-post ark:- ark:out", keys[-1], "truncated")
    fails("lattice-to-post ark:ali ark:out", keys[0], "it is not a lattice")
    fails(f"gmm-rescore-lattice mono/final.mdl ark:lats {FEATS} ark:out", "another", status=1)
    assert "was too large" in run("lattice-determinize-pruned --max-states=2 ark:lats ark:x").stderr


@pytest.mark.slow
def test_a_decode_folder_gives_labels_and_other_weights(lats):
    run(
        STEPS + "echo --lm-weight=4 > conf; echo --word-penalty=9 | cat conf - > conf2\n"
        "decode.sh --lattices true --settings conf graph tri test decode\n"
        "rescore.sh --settings conf graph decode same; cmp {decode,same}/hyp\n"
        "rescore.sh --settings conf2 graph decode fewer\n"
        "tune.sh word-penalty=0,-9 test rescore.sh graph decode tune\n"
        "rm decode/ali.*; adapt.sh --acwt 0.25 --silence-weight 0 lang tri test decode step\n"
        "adapt-tools adapt --acoustic-scale=0.25 --num-passes=1 tri test decode adapted\n"
        "gunzip -c decode/lat.*.gz | lattice-to-post --acoustic-scale=0.25 ark:- ark:- |"
        "  weight-silence-post 0 $(cat lang/phones/silence.csl) tri/final.mdl ark:- ark:- |"
        f"  gmm-est-fmllr --spk2utt=ark:test/spk2utt tri/final.mdl {FEATS} ark:- ark:trans"
    )
    counts = [len(Path(name, "hyp").read_text().split()) for name in ("decode", "fewer")]
    assert counts[1] < counts[0] and Path("tune/best.conf").read_text() == "--word-penalty=0\n"
    assert abs(load("trans")["s20"] - np.eye(4, 5)).max() > 0.01
    for name in ("adapted/trans.ark", "step/cmllr.ark"):
        assert_same_tables(name, "trans", 1e-3)
