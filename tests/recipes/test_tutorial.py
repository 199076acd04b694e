"""The tutorial's commands print what it shows."""

import re
from pathlib import Path

import pytest

from tests.shell import run

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
NUMBER = re.compile(r"(?<![\w/-])-?\d+(?:\.\d+)?")


def assert_alike(printed, shown):
    """Every word must be the same. Training amplifies rounding, so numbers need only be close."""
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    for lines in zip(printed.splitlines(), shown.splitlines()):
        found, expected = (list(map(float, NUMBER.findall(line))) for line in lines)
        if lines[0].startswith("%WER"):  # The kinds of errors are too few to repeat.
            assert found[0] == pytest.approx(expected[0], rel=0.3, abs=2.5), lines
            assert (found[2], found[-1]) == (expected[2], expected[-1]), lines
        else:
            assert found == pytest.approx(expected, rel=0.15, abs=0.08), lines


@pytest.mark.parametrize("other", ["Took 20 frames, 3.0 s", "Took 10 words, 3.0 s", "Took 10"])
def test_a_difference_is_noticed(other):
    assert_alike("Took 11 frames, 3.1 s", "Took 10 frames, 3.0 s")
    with pytest.raises(AssertionError):
        assert_alike(other, "Took 10 frames, 3.0 s")


def test_the_commands_print_what_it_shows(here):
    steps = re.findall(r"^\$ (.*)\n((?:[^$`].*\n)*)", TUTORIAL.read_text(), re.MULTILINE)
    assert len(steps) > 10
    for command, shown in steps:
        assert_alike(run(f"exec 2>&1; {command}").stdout, shown)
    first, *_, last = map(float, re.findall(r"%WER (\S+)", Path("transcripts/wer").read_text()))
    assert last < 0.75 * first
