"""Every stage of the language space recipe, on a little synthetic speech."""

import re
from pathlib import Path

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run


def test_the_quick_form(here, torch):
    assert "synthetic" in run(f"{RECIPES}/babel/run.sh --quick --nj 1 --dir work").stdout
    rates, page = results("work"), Path("work/report.html").read_text()
    logs = sorted(Path("work/exp/without_it/space_100/log").glob("update.*.log"))
    bias, space = (float(re.search(r"like per frame = (\S+)", x.read_text())[1]) for x in logs)
    assert len(rates) == 66 and space > bias + 0.1
    assert rates["LS+cluster", "it_out_trigram"] < rates["LI", "it_out_trigram"] - 10
    assert "bias leaves" in page and "% zeros" in page and "held-out</text>" in page
