"""The accumulators that Kaldi's gmm-est reads, and the launchers that give way to Kaldi's own."""

import re
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import write_map
from tests.shell import KALDI_BIN, run


def expected_moments(corpus, second):
    gmms, total = corpus.model.gmms, 0.0
    feats, ids = (np.concatenate(list(table.values())) for table in (corpus.feats, corpus.ali))
    scores = norm.logpdf(feats[:, None], gmms.means, np.sqrt(gmms.variances)).sum(2)
    pdfs = np.arange(gmms.num_pdfs).repeat(gmms.sizes)
    scores = np.where(corpus.model.transitions.pdf[ids, None] == pdfs, scores, -np.inf)
    scores += np.log(gmms.weights)
    gamma, total, x = softmax(scores, 1), logsumexp(scores, 1).sum(), second(feats)
    return np.bincount(ids), gamma.sum(0), gamma.T @ x, gamma.T @ x**2, total


def read_text_accs(name):
    text = Path(name).read_text()
    fields = ("^", "<OCCUPANCY>", "<MEANACCS>", "<DIAGVARACCS>")
    arrays = [" ".join(re.findall(rf"{token}\s*\[([^]]*)", text)).split() for token in fields]
    return [*(np.array(words, float) for words in arrays), float(text.split()[-3])]


@pytest.mark.parametrize(
    ("command", "second"),
    [
        ("ali {} ark:feats.ark ark:ali.ark", lambda x: x),
        ("twofeats {} ark:feats.ark ark:second ark:post.ark", lambda x: 2 * x[:, :2]),
    ],
)
def test_accumulators(corpus, command, second):
    write_map("ark:second", MATRIX, {key: second(x) for key, x in corpus.feats.items()})
    log = run(f"gmm-acc-stats-{command.format('--binary=false final.mdl')} text").stderr
    expected, frames = expected_moments(corpus, second), sum(map(len, corpus.ali.values()))
    for ours, theirs in zip(read_text_accs("text"), expected, strict=True):
        np.testing.assert_allclose(ours, np.ravel(theirs), rtol=1e-4, atol=1e-3)
    assert f"(Gaussian only) = {expected[-1] / frames:g} over {frames} frames" in log

    run(f"gmm-acc-stats-{command.format('final.mdl')} binary")
    size, dim = corpus.model.gmms.sizes[0], expected[2].shape[1]
    start = struct.pack(
        "<20sBi16sBi", b"<GMMACCS> <VECSIZE> ", 4, dim, b"<NUMCOMPONENTS> ", 4, size
    )
    start += b"<FLAGS> \xfe\x0f\0<OCCUPANCY> FV " + struct.pack("<Bi", 4, size)
    counts = np.frombuffer(Path("binary").read_bytes().partition(start)[2], "<f4", size)
    np.testing.assert_allclose(counts, expected[1][:size], rtol=1e-4)


def test_an_utterance_without_second_features_is_skipped(corpus):
    first, *others = corpus.feats
    write_map("ark:second", MATRIX, {key: corpus.feats[key] for key in others})
    log = run("gmm-acc-stats-twofeats final.mdl ark:feats.ark ark:second ark:post.ark accs").stderr
    assert f"{first}: it has no second features" in log and f"Done {len(others)} files" in log


@pytest.fixture
def beside_kaldi(here):
    """The start of a command whose PATH has our launchers twice, and then echo for Kaldi's."""
    Path("kaldi").mkdir()
    Path("links").mkdir()
    for path in KALDI_BIN.iterdir():
        shutil.copy(shutil.which("echo"), f"kaldi/{path.name}")
        Path("links", path.name).symlink_to(path)
    return f"unset ADAPT_TOOLS_ALWAYS; PATH={KALDI_BIN}:links:kaldi:$PATH; "


def test_the_small_programs_are_kaldis_own_where_it_has_them(beside_kaldi):
    assert run(beside_kaldi + "ali-to-post 'a b' c").stdout == "a b c\n"
    assert run(beside_kaldi + "compose-transforms a b c").stdout == "a b c\n"
    forced = "ADAPT_TOOLS_ALWAYS=true ali-to-post"
    for ours in ("compose-transforms --utt2spk=ark:x", "gmm-est-fmllr", forced):
        assert "Usage" in run(beside_kaldi + ours, 1).stderr


def test_a_small_job_is_left_to_kaldi(beside_kaldi):
    def is_kaldis(program="gmm-acc-stats-ali", feats="scp:cmvn.scp scp:my data/feats.scp ark:- |"):
        done = run(beside_kaldi + f"{program} 'ark:apply-cmvn {feats}' || true")
        return "Usage" not in done.stderr

    Path("my data").mkdir()
    assert not is_kaldis()  # Ours names the missing file.
    Path("my data/feats.scp").write_text("utt feats.ark:12\n" * 100)
    assert is_kaldis() and not is_kaldis("gmm-align-compiled") and not is_kaldis("gmm-est-fmllr")
    assert not is_kaldis(feats="ark:feats.ark ark:- |")
    Path("my data/utt2num_frames").write_text("utt 5000\n" * 100)
    assert not is_kaldis()
    Path("my data/utt2num_frames").write_text("utt 50\n" * 100 + "odd $(touch ran)\nodd 09\n")
    assert is_kaldis("gmm-align-compiled") and not Path("ran").exists()


def test_fstproject_gets_the_option_that_it_knows(beside_kaldi):
    done = run(beside_kaldi + "fstproject --project_output=true 'a b'")
    assert done.stdout == "--project_type=output a b\n"
