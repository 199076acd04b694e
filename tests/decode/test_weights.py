"""Choosing the decoder's weights, and extending a grid."""

from pathlib import Path

from adapt_tools.decode.weights import Weights, choose_weights
from tests.shell import RECIPES, STEPS, run


def test_the_choice_is_of_the_valley_and_not_of_a_lucky_point():
    def errors(weights):
        lucky = 30 * (weights == (18, 0))
        return round(900 + 2 * (weights.lm_weight - 31) ** 2 + 20 * (weights[1] + 2) ** 2) - lucky

    assert choose_weights(errors, Weights(14, 0))[0] == (31, -2)
    assert choose_weights(lambda weights: 7, Weights(14, 1))[0] == (14, 1)
    assert choose_weights(lambda weights: weights.lm_weight, Weights(5, 0))[0] == (1, 0)


def test_tuning_on_lattices_lowers_the_errors(toy):
    run(
        STEPS + "printf '%s\\n' --beam=40 --lattice-beam=30 > conf\n"
        "printf '%s\\n' --lm-weight=6 --word-penalty=9 >> conf\n"
        "decode.sh --nj 1 --lattices true --settings conf graph tri test decode\n"
        "tune_weights.sh --settings conf graph test decode tune\n"
        "rescore.sh --settings tune/best.conf graph decode tuned"
    )
    scores = (run(f"adapt-tools score ark:test/text ark:{x}/hyp") for x in ("decode", "tuned"))
    before, after = (int(score.stdout.split()[3]) for score in scores)
    assert after < before / 2 and Path("tune/best.conf").read_text().startswith("--beam=40")


def test_a_grid_goes_on_past_its_end(here):
    """The step makes fewer errors the nearer its option is to 8."""
    Path("text").write_text("u a b c d e f\n")
    Path("step").write_text(
        '#!/bin/bash\nmkdir -p "$7"; case $(< "$6") in *=8) n=6;; *=4|*=16) n=5;; *=2) n=4;;\n'
        '*) n=3;; esac; cut -d " " -f 1-$n text > "$7/hyp"\n'
    )
    for extend, best in (("true", 8), ("false", 2)):
        run(f"chmod +x step; {RECIPES}/steps/tune.sh --extend {extend} x=1,2 . ./step tune")
        assert Path("tune/best.conf").read_text() == f"--x={best}\n"


def test_a_joint_search_finds_a_pair_that_only_helps_together(here):
    Path("text").write_text("u a b\n")
    Path("step").write_text(
        '#!/bin/bash\nmkdir -p "$7"; n=2; [[ $(< "$6") != *x=2*y=b ]] || n=3\n'
        'cut -d " " -f 1-$n text > "$7/hyp"\n'
    )
    for joint, best in (("true", "--x=2\n--y=b\n"), ("false", "--x=1\n--y=a\n")):
        run(f"chmod +x step; {RECIPES}/steps/tune.sh --joint {joint} 'x=1,2 y=a,b' . ./step tune")
        assert Path("tune/best.conf").read_text() == best
