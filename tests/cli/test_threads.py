"""More threads change no byte of any output."""

from pathlib import Path

import pytest

from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import write_map
from tests import synthetic
from tests.shell import fails, run

DATA = "final.mdl ark:feats.ark ark:post.ark"


def assert_same_with_threads(program, arguments):
    for threads in (1, 3):
        run(f"adapt-tools {program} --num-threads={threads} {arguments} ark:out{threads}")
    assert Path("out1").read_bytes() == Path("out3").read_bytes() != b""


@pytest.mark.parametrize(
    ("program", "arguments"),
    [
        ("est-cmllr", f"--num-passes=2 --spk2utt=ark:spk2utt {DATA}"),
        ("est-mllr", f"--max-count=900 {DATA}"),
        ("est-cmllr", f"final.mdl 'ark:acc-stats --num-threads=2 {DATA} ark:- |'"),
        ("acc-train-stats", f"--labels=post {DATA}"),
        ("acc-train-stats", "--type=tree final.mdl ark:feats.ark ark:ali.ark"),
    ],
)
def test_gmms(here, program, arguments):
    synthetic.Corpus(here, num_frames=5000)
    assert_same_with_threads(program, arguments)


@pytest.mark.parametrize(
    "program", ["sgmm2-est-fmllr", "acc-train-stats --type=sgmm --labels=post"]
)
def test_sgmms(sgmm_corpus, program):
    assert_same_with_threads(program, f"--spk2utt=ark:spk2utt {DATA}")


def test_an_error_in_a_thread_ends_the_program(corpus):
    write_map("ark:feats.ark", MATRIX, corpus.feats | {"bob-2": corpus.feats["bob-2"][:, :2]})
    fails(
        f"est-cmllr --num-threads=2 --spk2utt=ark:spk2utt {DATA} ark:out", "bob-2", "2 dimensions"
    )
    assert not Path("out").exists()
