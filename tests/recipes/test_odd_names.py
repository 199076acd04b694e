"""Paths and option values stay text on their way through a runner."""

import os
import random
import shlex
import shutil
import string
import subprocess
from pathlib import Path

import pytest

from tests import toy_language
from tests.recipes.test_faults import RECIPE, outputs
from tests.shell import BIN, RECIPES, STEPS, run

SIGNS = string.punctuation.replace("/", "") + " éß語"
TRAPS = "$(touch RAN)", "`touch RAN`", ";touch RAN;", "'$(touch RAN)'", '"$(touch RAN)"'

# Builds a job's script as Kaldi's queue.pl does: JOB becomes a variable, the log's name is not
# quoted, and the command also passes through a here-document.
QUEUE = r"""#!/usr/bin/env python3
import re, subprocess, sys
words = sys.argv[1:]
while words[0].startswith("--"):
    del words[:2]
jobs = int(words.pop(0)[6:]) if words[0].startswith("JOB=") else 1
log, *words = (word.replace("JOB", "${TASK}") for word in words)
line = " ".join(x if re.fullmatch(r"\S+", x) else f"'{x}'" if '"' in x else f'"{x}"' for x in words)
script = f"mkdir -p $(dirname {log}); cat > {log} << END\n{line}\nEND\n( {line} ) >> {log} 2>&1"
sys.exit(max(subprocess.call(["bash", "-c", f"TASK={n + 1}; {script}"]) for n in range(jobs)))
"""


def odd_name(seed, without=""):
    pieces = [*(sign for sign in SIGNS if sign not in without), *TRAPS]
    random.Random(seed).shuffle(pieces)
    return f"a{''.join(pieces)}z"


def nothing_ran(here):
    return not [*here.rglob("RAN")]


@pytest.fixture
def queue(here):
    Path("queue").write_text(QUEUE)
    Path("queue").chmod(0o755)
    return f"{here}/queue"


def test_every_word_reaches_its_job(here, queue):
    words = [*SIGNS.replace("|", ""), *TRAPS, "", "a\\", "\\ b", "a  b", "$x y", "~", "{a,b}"]
    words += [odd_name(seed, without) for seed, without in enumerate(["", '"', " "])]
    for cmd in ("local.sh", queue):
        run(
            f"source {RECIPES}/lib/common.sh; cmd={cmd}; nj=1; rm -f got*\n"
            f"run_jobs log/JOB printf '%s\\n' {shlex.join(words)} 'JOB \"' \\| tee got\n"
            f"bash -c \"$(quoted printf '%s\\n' {shlex.join(words)})\" > got.inner"
        )
        assert Path("got").read_text().splitlines() == [*words, '1 "']
        assert Path("got.inner").read_text().splitlines() == words
    assert nothing_ran(here)


def recipe(start, *arguments):
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    command = ["bash", Path("run.sh").absolute(), "--nj", "1", *arguments]
    return subprocess.run(
        command, cwd=start, env=environment, capture_output=True, errors="replace"
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_recipe_runs_from_folders_with_every_sign(here, queue, seed):
    Path("run.sh").write_text(RECIPE)
    start, data, work = here / odd_name(seed, ","), odd_name(seed + 10), odd_name(seed + 20, ",")
    toy_language.write_corpus(here / "corpus")
    shutil.copytree(here / "corpus", start / data)
    for name in ("train", "test"):
        (start / data / name / "feats.scp").unlink()  # The recipe then indexes the archive.
    (start / "runner").symlink_to(queue)
    cmd = ["local.sh", "./runner"][seed]
    done = recipe(start, "--cmd", cmd, "--data", data, "--dir", work)
    assert done.returncode == 0 and "mono+cmllr" in done.stdout, done.stderr
    assert all(outputs(start / work)) and nothing_ran(here)


@pytest.mark.parametrize(
    "arguments",
    [
        ["--dir", "a,b"],
        ["--dir", "JOBS"],
        ["--dir", "a\nb"],
        ["--lm", "touch RAN |"],
        ["--cmd", "./queue.pl", "--dir", "a&b"],
    ],
)
def test_what_cannot_be_carried_is_refused_at_the_start(here, queue, arguments):
    Path("run.sh").write_text(RECIPE.replace("enter_work", "options+=(lm); enter_work"))
    for name in ("queue.pl", "touch RAN |"):
        Path(name).symlink_to(queue)
    before = set(here.iterdir())
    done = recipe(here, "--data", ".", *arguments)
    assert done.returncode == 1 and "ERROR" in done.stderr and set(here.iterdir()) == before


def test_steps_take_such_names_too(toy, queue):
    name = shlex.quote(odd_name(0, "#"))
    run(
        f'{STEPS} d={name}; mkdir "$d"; mv train test lang mono graph tri "$d"\n'
        "train_gmm.sh --nj 1 --type sat --leaves 30 --gaussians 40 --iterations 1 "
        '  "$d"/{train,lang,mono,sat}\n'
        'decode.sh --nj 1 --lattices true "$d"/{graph,tri,test,decode}\n'
        'rm "$d"/decode/ali.*; trial.sh --nj 1 "$d"/{graph,tri,test,decode,trial}\n'
        'tune.sh lm-weight=4 "$d/test" rescore.sh "$d"/{graph,decode,tune}\n'
        'test -s "$d/trial/hyp" -a -s "$d/sat/final.alimdl" -a -s "$d/tune/best.conf"'
    )
    assert nothing_ran(toy)
    log = run(f"{STEPS} decode.sh --cmd {queue} graph tri test 'my decode'", 1).stderr
    assert "cannot write logs in 'my decode'" in log and not Path("my decode").exists()


@pytest.mark.parametrize(("given", "last"), [("8G", "8G"), ("500M", "2G"), ("4096m", "4096m")])
def test_the_larger_request_for_memory_stands(here, given, last):
    done = run(f"source {RECIPES}/lib/common.sh; cmd='echo --mem {given}'; mem=2G run log job")
    assert done.stdout.split()[-3:] == [last, "log", "job"]
