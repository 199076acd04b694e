"""Every stage of the papers' recipes, on a part of AN4. They share a folder and its models.

So little speech cannot rank the methods by word errors. The tests check what must hold instead,
such as that an estimator raises the likelihood, and the few gains that are too large for chance.
"""

import re

import pytest

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("quick")


@pytest.fixture(scope="module")
def quick(shared, work):
    """Runs a recipe, and returns its error rates on eval and its report."""

    def start(recipe, options=""):
        corpus = shared / "corpora/an4"
        run(f"{RECIPES}/{recipe}/run.sh --quick --nj 1 --corpus {corpus} --dir {work} {options}")
        rates = {system: wer for (system, name), wer in results(work).items() if name == "eval"}
        assert max(rates.values()) < 60
        return rates, (work / "report.html").read_text()

    return start


def gain(work, system):
    """The gain per frame that the system's last estimator logged on eval."""
    log = max((work / "systems" / system / "eval/adaptation/log").iterdir()).read_text()
    return float(re.search(r"Overall .* impr.*? is (\S+)", log)[1])


def test_callhome_english(quick, work):
    rates, page = quick("callhome")
    assert len(rates) == 22 and "vecs_sat_150+vecs+cmllr+trigram" in rates
    assert gain(work, "sgmm_150+cmllr") > 1 and gain(work, "vecs_150+vecs") > 0.1
    assert "a part of AN4" in page


def test_callhome_spanish(quick, work):
    rates, page = quick("callhome", "--language spanish")
    for penalty in ("manifold", "covariance", "frobenius", "identity"):
        assert 0 < gain(work, f"tri+{penalty}") < gain(work, "tri+cmllr") - 0.01
    assert rates["tri+cmllr@5"] == rates["tri"] and "sat_manifold+manifold" in rates
    assert "seconds of adaptation speech" in page


def test_resource_management(quick, work):
    rates, _ = quick("rm")
    gradient, rows = (gain(work, f"sgmm_unsplit+sva_{solver}") for solver in ("gradient", "rows"))
    assert 0 < gradient < rows and gain(work, "sgmm_unsplit+cmllr+sva") > 0.1
    assert {"tri+cmllr_epochs", "sgmm_unsplit+sva+cmllr"} < set(rates)


def test_rapid_adaptation(quick, work):
    rates, page = quick("rapid")
    assert len(rates) == 14 and {"generic", "massive+maplr_cwb_50"} < set(rates)
    assert gain(work, "massive+cw_tuned") > 0.1 and gain(work, "massive+cmllr_basis") > 0.1
    assert "eval_alone" in page


def test_libri(quick):
    rates, _ = quick("libri")
    assert len(rates) == 9 and rates["ldasat+transcribe"] < rates["ldasat"]
    assert rates["ldasgmm_150+transcribe"] < rates["ldasat"]
