"""Every stage of the language space recipe, on a little synthetic speech."""

from pathlib import Path

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run


def test_the_quick_form(here):
    assert "synthetic" in run(f"{RECIPES}/babel/run.sh --quick --dir work").stdout
    rates, page = results("work"), Path("work/report.html").read_text()
    assert len(rates) == 28 and rates["LS", "es_in_bigram"] < rates["LI", "es_in_bigram"] + 5
    assert rates["LS+cluster", "it_out_trigram"] < rates["LI", "it_out_trigram"] - 10
    assert "bias leaves" in page and "% zeros" in page and "held-out</text>" in page
