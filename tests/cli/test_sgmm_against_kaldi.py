"""The SGMM programs, on Kaldi's model and against its outputs."""

import re
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.adapt.cmllr.sgmm_stats import FullCmllrStats
from adapt_tools.adapt.transforms import identity
from adapt_tools.io.kaldi.codecs import MATRIX, SELECTION, SGMM_POSTERIORS, VECTOR
from adapt_tools.io.kaldi.stats import stats_codec
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.models.model import Model
from tests.shell import assert_same_tables, fails, load, run

pytestmark = pytest.mark.usefixtures("libri_sgmm")

GSELECT = "'--gselect=ark,s,cs:gunzip -c expected/gselect.gz|'"
TABLES = "ark:feats.ark ark:weighted.post"


def vectors(name):
    return read_map(f"ark:{name}", VECTOR)


def overall(log):
    return float(re.search(r"Overall .* (\S+) over", log)[1])


def test_the_selection_agrees_except_for_ties():
    assert "is -95.583" in run("sgmm2-gselect final.mdl ark:feats.ark ark:ours").stderr
    ours, feats = read_map("ark:ours", SELECTION), load("feats.ark")
    ubm = Model.from_file("final.mdl").sgmm.ubm.full
    for key, theirs in read_map("ark:gunzip -c expected/gselect.gz|", SELECTION).items():
        assert (ours[key] == theirs).mean() > 0.999
        scores = [ubm.log_likelihoods(feats[key], chosen) for chosen in (ours[key], theirs)]
        assert (abs(scores[0] - scores[1]).max(1) < 1e-3).mean() > 0.999  # Ties in the short list.


@pytest.mark.parametrize("suffix", ["", "_with_vecs"])
def test_log_likelihoods(suffix):
    option = "--utt2spk=ark:utt2spk --spk-vecs=ark:expected/pass2.vecs" * bool(suffix)
    ((key, theirs),) = load(f"expected/loglikes_100_frames{suffix}.ark").items()
    write_map("ark:first", MATRIX, {key: load("feats.ark")[key]})
    for selection in (GSELECT, ""):
        run(f"adapt-tools compute-loglikes {selection} {option} final.mdl ark:first ark:ours")
        np.testing.assert_allclose(load("ours")[key][:100], theirs, rtol=0, atol=0.005)


def test_speaker_vectors():
    for start, name, gain in [("", "pass1", 1.0261), ("--spk-vecs=ark:pass1", "pass2", 0.07564)]:
        options = f"--rand-prune=0 --spk2utt=ark:spk2utt {GSELECT} {start}"
        log = run(f"sgmm2-est-spkvecs {options} final.mdl {TABLES} ark:{name}").stderr
        assert_same_tables(vectors(name), vectors(f"expected/{name}.vecs"), 1e-2)
        assert overall(log) == pytest.approx(gain, abs=1e-3)


def test_gaussian_posteriors():
    ((key, theirs),) = read_map("ark:gunzip -c expected/gpost_first1.gz|", SGMM_POSTERIORS).items()
    write_map("ark:first", MATRIX, {key: load("feats.ark")[key]})
    log = run(f"sgmm2-post-to-gpost {GSELECT} final.alimdl ark:first ark:weighted.post ark:gpost")
    assert overall(log.stderr) == pytest.approx(-62.6568, abs=1e-3)
    ours = read_map("ark:gpost", SGMM_POSTERIORS)[key]
    for field in ("num_frames", "frames", "ids", "weights", "sizes", "selection"):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), rtol=0, atol=1e-3)
    run("sgmm2-est-spkvecs-gpost final.mdl ark:first ark:gpost ark:vecs")
    assert_same_tables(vectors("vecs"), vectors("expected/gpost_first1.vecs"), 1e-2)


@pytest.mark.parametrize(("name", "kaldis_gain"), [("plain", 2.7062), ("with_vecs", 2.01881)])
def test_cmllr_gains_at_least_as_much(name, kaldis_gain):
    options = f"--spk2utt=ark:spk2utt {GSELECT}"
    options += " --spk-vecs=ark:expected/pass2.vecs" * (name == "with_vecs")
    run(f"sgmm2-est-fmllr --fmllr-iters=10 {options} final.fmllr_mdl {TABLES} ark:ours")
    run(f"acc-stats {options} final.mdl {TABLES} ark:stats")
    ours, theirs, gain = load("ours"), load(f"expected/{name}.trans"), 0
    for key, (stats,) in read_map("ark:stats", stats_codec(FullCmllrStats)).items():
        assert stats.objective(ours[key]) > stats.objective(theirs[key])
        gain += (stats.objective(theirs[key]) - stats.objective(identity(39))) / 20589
    assert gain == pytest.approx(kaldis_gain, abs=1e-4)


def test_a_copied_model_is_the_same():
    run("adapt-tools copy-model final.fmllr_mdl copy")
    assert Path("copy").stat().st_size == Path("final.fmllr_mdl").stat().st_size
    old, new = (Model.from_file(name).sgmm for name in ("final.fmllr_mdl", "copy"))
    np.testing.assert_allclose(new.normalizers, old.normalizers, rtol=1e-6)
    assert len(new.fmllr_matrices) == 3


def test_another_ubms_selection_is_refused():
    renumbered = np.random.default_rng(0).permutation(256).astype(np.int32)
    selections = read_map("ark:gunzip -c expected/gselect.gz|", SELECTION)
    write_map("ark:other", SELECTION, {key: renumbered[old] for key, old in selections.items()})
    fails(f"est-sva --gselect=ark:other final.mdl {TABLES} ark:out", "selection", "another model")
