"""The demo."""

import pytest

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run

DEMO = f"{RECIPES}/demo/run.sh --dir"


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """The folder of a finished demo."""
    folder = tmp_path_factory.mktemp("demo") / "my work"
    done = run(f"{DEMO} '{folder}'")
    assert "synthetic" in done.stdout and "WARNING" not in done.stderr
    return folder


def test_the_demo_adapts_and_resumes(work):
    first = results(work)
    assert "Are the feature" not in (work / "systems/transcribe/eval/transcribe.log").read_text()
    assert list(first)[3:] == [("sat", "eval"), ("sat+cmllr", "eval"), ("transcribe", "eval")]
    assert first["sat", "eval"] > 5 and first["sat+cmllr", "eval"] < 0.75 * first["sat", "eval"]
    assert first["transcribe", "eval"] < first["sat+cmllr", "eval"]

    model, lost = work / "exp/sat/final.mdl", work / "systems/sat+cmllr/eval/decode"
    trained = model.stat().st_mtime_ns
    (lost / ".done").unlink()
    (lost / "hyp").write_text("")
    run(f"{DEMO} '{work}' --nj 3")
    assert results(work) == first and model.stat().st_mtime_ns == trained
