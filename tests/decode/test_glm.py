"""Scoring by NIST's rules."""

from itertools import product
from pathlib import Path

import pytest

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.decode.glm import with_optional_words
from tests.shell import fails, run


def errors(reference, hypothesis):
    return count_errors({"u": list(reference)}, {"u": list(hypothesis)}).total


def test_optional_words_cost_what_the_best_choice_of_them_does():
    choices = {"a": ["a"], "b": ["b"], "(a)": ["a", ""], "%hesitation": ["%hesitation", ""]}
    for reference in product(choices, repeat=3):
        spellings = [list(filter(None, x)) for x in product(*map(choices.get, reference))]
        for size in range(4):
            for hypothesis in map(list, product(["a", "b", "%hesitation"], repeat=size)):
                completed = with_optional_words(hypothesis, list(reference))
                assert errors(reference, completed) == min(errors(x, hypothesis) for x in spellings)


@pytest.mark.parametrize(
    ("hypothesis", "expected"),
    [("going to go", 0), ("um gonna theory go", 0), ("GONNA other go", 1), ("gonna uh go uh", 2)],
)
def test_variants_hesitations_and_fragments(here, hypothesis, expected):
    Path("glm").write_bytes(
        b";; rules\r\n* name 'x'\r\n[GONNA] => [GOING TO] / [ ] __ [ ] ;; a comment\r\n"
        b"UH => %HESITATION / [ ] __ [ ]\r\num => %HESITATION\r\n[HE'S] => [{HE IS / HE HAS}]\r\n"
    )
    Path("ref").write_text("u uh going to th- go\n")
    Path("hyp").write_text(f"u {hypothesis}\n")
    done = run("adapt-tools score --glm=glm ark:ref ark:hyp")
    assert f"[ {expected} / 5," in done.stdout and "Skipped 1 rules of glm" in done.stderr


def test_a_file_that_is_no_glm(here):
    Path("ref").write_text("u a\n")
    fails("adapt-tools score --glm=ref ark:ref ark:ref", "Line 1 of ref")
