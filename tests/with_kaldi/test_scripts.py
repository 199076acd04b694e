"""Kaldi's unchanged scripts, with its programs and ours, on a few minutes of synthetic digits."""

import os
import re
from pathlib import Path

import pytest

from adapt_tools.cli.catalog import KALDI_NAMES
from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.corpus.transcripts import read_transcripts
from tests.benchmarks.measure import kaldi
from tests.conftest import missing
from tests.kaldi_recipe import KaldiRecipe, add_scripts

DATA = """adapt-tools prepare-corpus digits corpus
    utils/subset_data_dir.sh --per-spk corpus/train 5 train
    utils/subset_data_dir.sh --first corpus/train 30 test
    echo --use-energy=false > mfcc.conf
    for set in train test; do
      steps/make_mfcc.sh --nj 1 --mfcc-config mfcc.conf $set; steps/compute_cmvn_stats.sh $set
    done
    utils/prepare_lang.sh corpus/dict $(awk 'NR == 1 { print $1 }' corpus/dict/lexicon.txt) tmp lang
    utils/sym2int.pl -f 2- lang/words.txt train/text | cut -d ' ' -f 2- |
      utils/make_unigram_grammar.pl | fstcompile | fstarcsort > lang/G.fst"""
# These leave small jobs to Kaldi, as a user's would. Every later stage runs all of our programs.
GMM = """steps/train_mono.sh --nj 1 --num-iters 15 --max-iter-inc 8 --totgauss 200 train lang mono
    steps/train_lda_mllt.sh --num-iters 8 --max-iter-inc 4 --mllt-iters 2 --realign-iters 5 \\
      --dim 16 --splice-opts '--left-context=2 --right-context=2' 100 300 train lang mono lda"""
SHORT = "--num-iters 5 --max-iter-inc 2 --realign-iters 3"
DECODE = "--nj 1 --skip-scoring true"


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    if not (os.environ.get("KALDI_ROOT") and kaldi("gmm-est")):
        missing("Kaldi's programs are not on PATH, or KALDI_ROOT is not set")
    add_scripts(folder := tmp_path_factory.mktemp("recipe"))
    recipe = KaldiRecipe(folder, ours=True)
    recipe.run(DATA)
    recipe.run(GMM)
    with (folder / "path.sh").open("a") as file:
        file.write("export ADAPT_TOOLS_ALWAYS=true\n")
    return recipe


@pytest.fixture(scope="module")
def sat(recipe):
    recipe.run(
        f"""steps/train_sat.sh {SHORT} --fmllr-iters 2 100 300 train lang lda sat
        steps/align_fmllr.sh --nj 2 train lang sat sat_ali; utils/mkgraph.sh lang sat sat/graph
        steps/decode_fmllr.sh {DECODE} --num-threads 2 sat/graph test sat/decode"""
    )


@pytest.fixture(scope="module")
def sgmm(recipe, sat):
    recipe.run(
        f"""steps/train_ubm.sh --num-iters 1 --silence-weight 0.5 30 train lang sat_ali ubm
        steps/train_sgmm2.sh {SHORT} --spkvec-iters 3 --update-m-iter 2 --num-iters-alimdl 1 \\
          --leaves-per-group 2 --spk-dim 4 160 200 train lang sat_ali ubm/final.ubm sgmm
        utils/mkgraph.sh lang sgmm sgmm/graph
        steps/decode_sgmm2.sh {DECODE} --transform-dir sat/decode sgmm/graph test sgmm/decode"""
    )


def wer(recipe, decode):
    """By Kaldi's own reading of the lattices."""
    recipe.run(
        f"""lattice-best-path --acoustic-scale=0.08 'ark:gunzip -c {decode}/lat.1.gz |' ark,t:- |
        utils/int2sym.pl -f 2- lang/words.txt > {decode}/text"""
    )
    texts = (read_transcripts(f"ark:{recipe.folder / name}/text") for name in ("test", decode))
    return count_errors(*texts).wer


def ours_in(recipe, folder):
    """Kaldi's programs log their version after their name, and ours do not."""
    logs = "".join(map(Path.read_text, (recipe.folder / folder).glob("log/*.log")))
    assert not re.search(r"ERROR \([\w-]+\)", logs)
    return set(re.findall(r"LOG \(([\w-]+)\)", logs)) & set(KALDI_NAMES)


def test_small_jobs_are_left_to_kaldi(recipe):
    assert "gmm-acc-stats-ali" not in ours_in(recipe, "mono")


@pytest.mark.usefixtures("sat")
def test_fmllr(recipe):
    assert {"gmm-est-fmllr", "gmm-acc-stats-ali", "gmm-align-compiled"} < ours_in(recipe, "sat")
    assert "gmm-latgen-faster-parallel" in ours_in(recipe, "sat/decode")
    assert wer(recipe, "sat/decode") < 10


def test_raw_fmllr(recipe):
    recipe.run(
        f"""steps/align_raw_fmllr.sh --nj 1 train lang lda lda_ali
        steps/train_raw_sat.sh {SHORT} --fmllr-iters 3 --mllt-iters 4 --dim 16 \\
          100 300 train lang lda_ali raw
        utils/mkgraph.sh lang raw raw/graph
        steps/decode_raw_fmllr.sh {DECODE} raw/graph test raw/decode"""
    )
    assert {"gmm-est-fmllr-raw", "gmm-est-fmllr-raw-gpost"} < ours_in(recipe, "raw/decode")
    assert wer(recipe, "raw/decode") < 10


def test_basis_fmllr(recipe):
    recipe.run(
        f"""steps/get_fmllr_basis.sh train lang lda; utils/mkgraph.sh lang lda lda/graph
        steps/decode_basis_fmllr.sh {DECODE} lda/graph test lda/decode"""
    )
    assert {"gmm-basis-fmllr-accs-gpost", "gmm-basis-fmllr-training"} < ours_in(recipe, "lda")
    assert wer(recipe, "lda/decode") < 10


@pytest.mark.usefixtures("sgmm")
def test_sgmm_decoding(recipe):
    recipe.run(
        f"""steps/decode_sgmm2.sh {DECODE} --transform-dir sat/decode --num-threads 2 \\
          --use-fmllr true sgmm/graph test sgmm/fmllr
        steps/decode_sgmm2_fromlats.sh --skip-scoring true test lang sat/decode sgmm/fromlats"""
    )
    assert {"init-ubm", "fgmm-global-est"} < ours_in(recipe, "ubm")
    assert {"sgmm2-latgen-faster-parallel", "sgmm2-est-fmllr"} < ours_in(recipe, "sgmm/fmllr")
    for name in ("decode", "fmllr", "fromlats"):
        assert wer(recipe, f"sgmm/{name}") < 10


@pytest.mark.usefixtures("sgmm")
def test_grouped_jobs_give_the_same_sgmm(recipe):
    recipe.run(
        """steps/train_sgmm2_group.sh --num-iters 2 --max-iter-inc 2 --num-iters-alimdl 1 \\
          --leaves-per-group 2 --spk-dim 4 160 200 train lang sat_ali ubm/final.ubm group"""
    )
    logs = ((recipe.folder / name / "log/update.1.log").read_text() for name in ("sgmm", "group"))
    plain, grouped = (float(re.search(r"likelihood is (\S+)", log)[1]) for log in logs)
    assert grouped == pytest.approx(plain, abs=1e-3)


@pytest.mark.usefixtures("sgmm")
def test_mmi_raises_its_objective(recipe):
    data = "--transform-dir sat_ali train lang"
    recipe.run(
        f"""steps/align_sgmm2.sh --nj 2 {data} sgmm sgmm_ali
        steps/make_denlats_sgmm2.sh --nj 2 {data} sgmm_ali denlats
        steps/train_mmi_sgmm2.sh --num-iters 2 --boost 0.2 {data} sgmm_ali denlats mmi
        steps/decode_sgmm2_rescore.sh --skip-scoring true --transform-dir sat/decode \\
          lang test sgmm/decode mmi/decode"""
    )
    lines = ((recipe.folder / f"mmi/objf.{number}.log").read_text() for number in (0, 1))
    (before, promised), (after, _) = (map(float, re.findall(r"was ([^\s,]+)", x)) for x in lines)
    assert 0.3 * promised < after - before < 3 * promised
    assert wer(recipe, "mmi/decode") < 10
