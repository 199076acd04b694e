"""Every stage of the papers' recipes, on a part of AN4. They share a folder and its models."""

import re

import pytest

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run


@pytest.fixture(scope="module")
def quick(shared, tmp_path_factory):
    work = tmp_path_factory.mktemp("quick")

    def start(recipe, options=""):
        corpus = shared / "corpora/an4"
        run(f"{RECIPES}/{recipe}/run.sh --quick --corpus {corpus} --dir {work} {options}")
        rates = {system: wer for (system, name), wer in results(work).items() if name == "eval"}
        assert max(rates.values()) < 60
        return rates, (work / "report.html").read_text()

    start.work = work
    return start


def test_callhome_english(quick):
    rates, page = quick("callhome")
    assert len(rates) == 14 and rates["sgmm_150+cmllr"] < rates["sgmm_150"]
    assert "paper, on CallHome English" in page and "51.6" in page and "a part of AN4" in page


def test_callhome_spanish(quick):
    rates, page = quick("callhome", "--language spanish")
    assert rates["tri+cmllr@5"] == rates["tri"] and "sat_manifold+manifold" in rates
    assert "seconds of adaptation speech" in page and "66.19" in page


def test_resource_management(quick):
    rates, page = quick("rm")
    assert rates["sgmm_unsplit+cmllr+sva"] < rates["sgmm_unsplit"]
    assert "paper, on RM" in page and "2.89" in page and "3.18" in page


def test_rapid_adaptation(quick):
    rates, page = quick("rapid")
    assert len(rates) == 14 and {"generic", "massive+maplr_cwb_50"} < set(rates)
    for name in ("cw_tuned/eval/adaptation/log/cat", "cmllr_basis/eval/adaptation/log/cmllr"):
        log = (quick.work / f"systems/massive+{name}.1.log").read_text()
        assert float(re.search(r"Overall .* impr.*? is (\S+)", log)[1]) > 0.1
    assert "paper, on its name dialer" in page and "8.33" in page and "eval_alone" in page


def test_libri(quick):
    rates, _ = quick("libri")
    assert len(rates) == 9 and rates["ldasat+transcribe"] < rates["ldasat"]
    assert rates["ldasgmm_150+transcribe"] < rates["ldasat"]
