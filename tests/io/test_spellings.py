"""What Kaldi reads, we read."""

import math
from pathlib import Path

import pytest

import adapt_tools
from adapt_tools.io.kaldi.numbers import parse_float, parse_integer
from tests.shell import fails, load, run


def test_numbers():
    spellings = {"+5": 5, "5.": 5, ".5E1": 5, " 05 ": 5, "INFINITY": math.inf, "-1.#inf": -math.inf}
    assert {text: parse_float(text) for text in spellings} == spellings
    assert math.isnan(parse_float("1.#QNAN")) and parse_integer("+007") == 7
    for text in ("1_0", "٥", "", "1,5"):
        for parse in (parse_float, parse_integer):
            with pytest.raises(ValueError, match="is not"):
                parse(text)


def test_numbers_in_tables_and_options(corpus):
    Path("m").write_text("u [ +1 1.#INF ]\n")
    assert load("m")["u"].tolist() == [[1, math.inf]]
    fails("echo 'u [ 1_0 ]' | adapt-tools copy-table ark:- ark:out", "found '1_0'")
    Path("conf").write_text("--help=false\n--fmllr-min-count=INF\n")
    run("gmm-est-fmllr --config=conf --help=false final.mdl ark:feats.ark ark:post.ark ark:out")
    assert all((x[:, :-1].diagonal() == 1).all() for x in load("out").values())
    assert "Usage" in run("gmm-est-fmllr --help=false").stderr


def test_a_range_of_a_matrix_file(here):
    Path("m").write_text("[\n 1 0 7\n 0 2 7\n 3 3 7 ]\n")
    run("echo 'u [ 1 1 ]' | transform-feats 'm[0:1,0:1]' ark:- ark:out")
    assert load("out")["u"].tolist() == [[1, 2]]
    assert run("compose-transforms --binary=false 'm[2:2]' 'm[:,0:0]' -").stdout.split()[1] == "24"
    fails("compose-transforms 'm[5:9]' m -", "from m", "does not fit")


def test_posteriors_with_empty_frames_in_python(here):
    run(
        "echo 'u [ 3 0.5 4 0.25 ] [ ] [ 5 1 ] [ ]' | adapt-tools copy-table --type=post ark:- ark:p"
    )
    assert list(adapt_tools.read_posteriors("ark:p")) == [
        ("u", [[(3, 0.5), (4, 0.25)], [], [(5, 1)], []])
    ]


def test_every_kind_of_model_file_goes_to_text_and_back(toy):
    run(
        "set -e; adapt-tools init-ubm --gaussians=4 tri/final.mdl tri/final.occs ubm\n"
        "adapt-tools build-regression-tree tri/final.mdl regression\n"
        "adapt-tools copy-model --binary=false tri/final.mdl - > text\n"
        "sed -n '1,/<.DiagGMM>/p' text | sed -n '/<DiagGMM>/,$p' | sed '1s/.*<Diag/<Diag/' > dubm"
    )
    starts = "ContextDependency", "<FullGMM>", "<RegressionTree>", "<DiagGMM>", "<Topology>"
    for name, start in zip(("tri/tree", "ubm", "regression", "dubm", "lang/topo"), starts):
        run(
            f"adapt-tools copy-model --binary=false {name} text; adapt-tools copy-model text binary"
        )
        assert Path("text").read_text().startswith(start)
        assert Path("binary").read_bytes().startswith(b"\0B" + start.encode())
    run("adapt-tools copy-model --binary=false tri/tree - | adapt-tools copy-model - again")
    assert Path("again").read_bytes() == Path("tri/tree").read_bytes()


@pytest.mark.parametrize("filler", ["x", "x "])
def test_a_message_quotes_little_of_a_long_line(here, filler):
    Path("long").write_text(f"u {filler * 1_000_000}\n")
    for command in ("scp:long", "scp,p:long", "--config=long ark:long"):
        log = run(f"adapt-tools copy-table {command} ark:out || true").stderr
        assert "long" in log.splitlines()[-1] and len(log) < 3000
