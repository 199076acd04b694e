"""Aligning and decoding."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools import read_alignments, read_matrices
from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.kaldi.codecs import MATRIX, POSTERIORS, TOKENS
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.models.contexts import phone_windows
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import read_transitions
from tests.shell import fails, run
from tests.toy_language import LEXICON

ALIGN = "adapt-tools align {} lang tri/tree tri/final.mdl ark:test/feats.ark ark:test/text ark:out"
DECODE = "adapt-tools decode {} {} lang/words.txt ark:test/feats.ark ark:hyp ark:hyp.ali"


def errors(reference="test/text"):
    return count_errors(*(read_map(f"ark:{name}", TOKENS) for name in (reference, "hyp"))).total


def spoken_phones(ids):
    names = {number: name.partition("_")[0] for name, number in Lang(Path("lang")).phones.items()}
    windows, _ = phone_windows(read_transitions("tri/final.mdl"), ids, 1, 0)
    return [names[phone] for phone in windows[:, 0] if names[phone] != "SIL"]


def test_the_toy_language_is_recognised(toy):
    run(DECODE.format("--lm-weight=10 tri/final.mdl", "graph/HCLG.fst"))
    hypotheses = read_map("ark:hyp", TOKENS)
    assert errors() <= 0.1 * sum(map(len, hypotheses.values()))  # "ba d" sounds like "bad".
    for key, ids in read_alignments("ark:hyp.ali"):
        assert spoken_phones(ids) == " ".join(map(LEXICON.get, hypotheses[key])).split()


@pytest.mark.parametrize("method", ["viterbi", "equal"])
def test_alignments_spell_the_transcript(toy, method):
    run(ALIGN.format(f"--method={method}"))
    alignments, feats = dict(read_alignments("ark:out")), dict(read_matrices("ark:test/feats.ark"))
    for key, words in read_map("ark:test/text", TOKENS).items():
        assert spoken_phones(alignments[key]) == " ".join(map(LEXICON.get, words)).split()
        assert len(alignments[key]) == len(feats[key])


def test_sharp_posteriors_approach_the_alignment(toy):
    run(ALIGN.format("--acoustic-scale=5") + " && mv out ali")
    run(ALIGN.format("--acoustic-scale=5 --method=forward-backward"))
    alignments, posts = dict(read_alignments("ark:ali")), read_map("ark:out", POSTERIORS)
    shares = []
    for key, post in posts.items():
        np.testing.assert_allclose(np.bincount(post.frames, post.weights), 1, rtol=1e-5)
        shares.append(post.weights[post.ids == alignments[key][post.frames]].mean())
    assert len(shares) == 20 and np.mean(shares) > 0.85


def test_odd_utterances_are_handled_or_named(toy):
    text, feats = read_map("ark:test/text", TOKENS), read_map("ark:test/feats.ark", MATRIX)
    text["s20-00"][0], text["s20-01"], text["s20-04"] = "zebra", [], ["<s>"]
    feats["s20-02"] = feats["s20-02"][:4]
    del text["s20-03"]
    write_map("ark:test/text", TOKENS, text)
    write_map("ark:test/feats.ark", MATRIX, feats)
    for method in ("viterbi", "equal"):
        log = run(ALIGN.format(f"--method={method}")).stderr
        assert "not in the lexicon, such as: zebra" in log and "Aligned 17 utterances" in log
        assert "s20-02: it is too short: 4 frames" in log and "s20-03: it has no transcript" in log
        alignments = dict(read_alignments("ark:out"))
        assert spoken_phones(alignments["s20-00"])[0] == "SPN"
        assert spoken_phones(alignments["s20-01"]) == []
    Path("lang/oov.int").unlink()
    assert "s20-00: the lexicon lacks its word zebra" in run(ALIGN.format("")).stderr


def test_parts_of_other_systems_are_refused(toy):
    run("adapt-tools make-graph lang mono/tree mono/final.mdl mono.fst")
    fails(DECODE.format("mono/final.mdl", "graph/HCLG.fst"), "was not built for mono/final.mdl")
    fails(DECODE.format("tri/final.mdl", "tri/tree"), "tri/tree", "OpenFst")
    fails("adapt-tools make-graph lang mono/tree tri/final.mdl out", "is not the tree of")
    run("echo e >> dict/nonsilence_phones.txt && adapt-tools prepare-lang dict lang")
    fails(ALIGN.format(""), "was not trained with the phones")


def test_kaldis_graph_gives_kaldis_errors(an4):
    run(
        "adapt-tools decode --beam=20 --lm-weight=16 --utt2spk=ark:utt2spk "
        "--cmllr=ark:expected/gpost.trans final.mdl 'gunzip -c HCLG.fst.gz |' words.txt "
        "ark:feats.ark ark:hyp"
    )
    assert abs(errors("text") - 40) <= 3


def test_our_graph_for_kaldis_model_is_as_good(an4, shared):
    run(
        f"set -e; adapt-tools prepare-corpus an4 {shared}/corpora/an4 corpus\n"
        "adapt-tools make-lm corpus/dict ark:corpus/train/text lm\n"
        "adapt-tools prepare-lang --arpa=lm corpus/dict lang\n"
        "adapt-tools make-graph lang tree final.mdl ours.fst\n"
        "adapt-tools decode --beam=20 --lm-weight=16 final.alimdl ours.fst lang/words.txt "
        "  ark:feats.ark ark:hyp"
    )
    assert abs(errors("text") - 61) <= 3
