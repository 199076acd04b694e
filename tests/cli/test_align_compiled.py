"""gmm-align-compiled, on graphs that have no transition probabilities yet."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.cli.options.graphs import read_tied_states
from adapt_tools.io.kaldi.codecs import ALIGNMENT, FST, MATRIX, REAL, TOKENS, VECTOR
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.lang.lexicon_sources import LangLexicon
from adapt_tools.lang.transcript_compiler import TranscriptCompiler
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from tests.shell import fails, load, run

ALIGN = (
    "gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 {} "
    "tri/final.mdl ark:graphs ark:test/feats.ark ark:ali ark,t:scores"
)


def write_graphs(**other_transcripts):
    model, text = Model.from_file("tri/final.mdl"), read_map("ark:test/text", TOKENS)
    compiler = TranscriptCompiler(
        LangLexicon(Lang(Path("lang"))), read_tied_states("tri/tree", "tri/final.mdl"), 0.0, 0.0
    )
    graphs = {
        key: compiler.compile(words).graph for key, words in (text | other_transcripts).items()
    }
    write_map("ark:graphs", FST, graphs)
    return model


def test_it_finds_the_paths_of_align_and_reports_their_scores(toy):
    transitions = write_graphs().transitions
    log = run(ALIGN.format("--write-per-frame-acoustic-loglikes=ark:frames")).stderr
    assert "Done 20, errors on 0" in log
    run(
        "set -e; adapt-tools compute-loglikes tri/final.mdl ark:test/feats.ark ark:loglikes\n"
        "adapt-tools align lang tri/tree tri/final.mdl ark:test/feats.ark ark:test/text ark:same\n"
        "cmp ali same"
    )
    loglikes, scores = load("loglikes"), read_map("ark:scores", REAL)
    per_frame = read_map("ark:frames", VECTOR)
    for key, ids in read_map("ark:ali", ALIGNMENT).items():
        expected = loglikes[key][range(len(ids)), transitions.pdf[ids]]
        np.testing.assert_allclose(per_frame[key], expected, atol=1e-3)
        lexicon_cost = 0.1 * expected.sum() - transitions.costs(1.0, 0.1)[ids].sum() - scores[key]
        choices_of_silence = lexicon_cost / np.log(2)
        assert choices_of_silence == pytest.approx(round(choices_of_silence), abs=0.02)
        assert choices_of_silence >= 1


def test_failures_are_retried_and_counted(toy):
    write_graphs(**{"s20-01": ["cab"] * 40})
    log = run(ALIGN.format("--beam=10 --retry-beam=40")).stderr
    assert "Retrying utterance s20-01" in log and "s20-01: it is too short" in log
    assert "Retried 1 out of 20" in log and "Done 19, errors on 1" in log
    fails(ALIGN.format("--beam=10 --retry-beam=5"), "--retry-beam")
    fails(ALIGN.format("").replace("tri/", "mono/"), "s20-00", "was not built for mono/final.mdl")


def test_careful_alignment_notices_speech_after_the_transcript(toy):
    write_graphs()
    feats = read_map("ark:test/feats.ark", MATRIX)
    feats["s20-00"] = np.vstack([feats["s20-00"]] * 2)
    write_map("ark:test/feats.ark", MATRIX, feats)
    assert "Done 20," in run(ALIGN.format("--beam=10")).stderr
    run(ALIGN.format("--beam=10 --careful=true"))
    assert list(read_map("ark:ali", ALIGNMENT)) == list(feats)[1:]
