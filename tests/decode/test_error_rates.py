import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.decode.error_rates import count_errors, interval, matched_pairs
from tests.shell import fails, run


def corrupt(references, rate, rng):
    def garble(word):
        return [[], ["x"], [word, "y"]][rng.integers(3)] if rng.random() < rate else [word]

    return {key: [w for word in words for w in garble(word)] for key, words in references.items()}


def make_systems(seed):
    rng = np.random.default_rng(seed)
    references = {
        f"s-{n:03}": [f"w{w}" for w in rng.integers(30, size=rng.integers(1, 20))]
        for n in range(150)
    }
    return references, corrupt(references, 0.2, rng), corrupt(references, 0.17, rng)


def test_counts():
    references = {"a": ["1", "2", "3"], "b": [], "c": ["1"], "d": ["1"]}
    errors = count_errors(references, {"a": ["1", "9", "3", "4"], "b": ["5"], "d": ["1"]})
    assert errors == (2, 1, 1, 5, 3, 4) and errors.wer == 80


def test_the_interval_is_that_of_a_ratio_estimate():
    references, hypotheses, _ = make_systems(0)
    each = [count_errors({key: words}, hypotheses) for key, words in references.items()]
    errors, words = np.array([(e.total, e.words) for e in each]).T
    deviation = np.linalg.norm(errors - errors.sum() / words.sum() * words) / words.sum()
    assert interval(references, hypotheses) == pytest.approx(196 * deviation, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_matched_pairs_agree_with_nist(here, seed):
    path = os.pathsep.join([os.environ["PATH"], "/usr/lib/sctk/bin"])
    if not shutil.which("sc_stats", path=path):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("SCTK is not installed")
    systems = make_systems(seed)
    for name, system in zip(("ref", "one", "two"), systems):
        Path(name).write_text("".join(f"{' '.join(w)} ({key})\n" for key, w in system.items()))
    subprocess.run(
        "for s in one two; do sclite -r ref trn -h $s trn $s -i spu_id -o sgml; done; "
        "cat one.sgml two.sgml | sc_stats -p -t mapsswe -v -n out",
        shell=True,
        check=True,
        capture_output=True,
        env={"PATH": path},
    )
    text = Path("out.stats.mapsswe").read_text()
    segments, z = re.search(r"# segs: *(\d+).*Z Stat: *(\S+)\)", text).groups()
    ours = matched_pairs(*systems)
    assert ours.segments == int(segments) and ours.z == pytest.approx(float(z), abs=0.001)


def test_identical_systems_do_not_differ():
    references, hypotheses, _ = make_systems(0)
    assert matched_pairs(references, hypotheses, hypotheses).p == 1
    assert matched_pairs(references, references, references) == (0, 0, 1)


def test_score_and_report(here):
    Path("text").write_text("a-1 x y z\na-2 x\n<b>-1 y y\n")
    Path("utt2spk").write_text("a-1 a\na-2 a\n<b>-1 <b>$\n")
    Path("hyp").write_text("a-1 x z\n<b>-1 y y\n")
    done = run("adapt-tools score --utt2spk=ark:utt2spk --compare=ark:text ark:text ark:hyp")
    assert done.stdout.startswith("%WER 33.33 [ 2 / 6, 0 ins, 2 del, 0 sub ]")
    assert "a %WER 50.00" in done.stdout and "lacks 1 utterances, such as a-2" in done.stderr
    fails("adapt-tools score ark:text ark:/dev/null", "none of the reference's")

    Path("systems").write_text("base eval . hyp\nbase+$x$ eval . text\n")
    run("adapt-tools report '--title=<i>' systems .")
    assert Path("results.tsv").read_text().splitlines() == [
        "system\tset\terrors\twords\twer",
        "base\teval\t2\t6\t33.33",
        "base+$x$\teval\t0\t6\t0.00",
    ]
    page = Path("report.html").read_text()
    assert (
        page.count("<svg") == 2 and "<b>" not in page and "<i>" not in page and "src=" not in page
    )
