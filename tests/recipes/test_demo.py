"""The demo, and the tutorial that goes on from it."""

import re
from pathlib import Path

import pytest

from tests.recipes.test_recipes import results
from tests.shell import RECIPES, run

DEMO = f"{RECIPES}/demo/run.sh --dir"
TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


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


def test_the_tutorials_commands_print_what_it_shows(work, here):
    """Rates and words may differ between processors, so only each line's start is compared."""
    Path("demo").symlink_to(work)  # Its first command then finds that all is done.
    steps = re.findall(r"^(\$ .*\n(?:> .*\n)*)((?:[^$`].*\n)*)", TUTORIAL.read_text(), re.MULTILINE)
    assert len(steps) > 10
    for command, shown in steps:
        script = re.sub(r"^[$>] ", "", command, flags=re.MULTILINE)
        printed = run(f"set -e +o pipefail; exec 2>&1; {script}").stdout
        starts = ([line.split()[0] for line in text.splitlines()] for text in (printed, shown))
        assert next(starts) == next(starts), printed
    first, *_, last = map(float, re.findall(r"%WER (\S+)", Path("transcripts/wer").read_text()))
    assert last < 0.75 * first
