"""Killed jobs, killed recipes and full disks."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests import tones, toy_language
from tests.shell import BIN, RECIPES, STEPS, run

RECIPE = f"""#!/usr/bin/env bash
source {RECIPES}/lib/recipe.sh
enter_work "$@"
sets=(test)
import_corpus "$data" /dev/null
step train_gmm.sh --type mono --gaussians 30 --iterations 1 --delta-opts --delta-order=0 \\
  data/train data/lang exp/mono
recognise mono
adapt mono+cmllr mono
recognise mono+cmllr
report Toy ''
"""


def outputs(work):
    names = "results.tsv", "exp/mono/final.mdl", "systems/mono+cmllr/test/adaptation/cmllr.ark"
    return [Path(work, name).read_bytes() for name in names]


@pytest.fixture
def recipe(here):
    toy_language.write_corpus(here / "corpus")
    Path("run.sh").write_text(RECIPE)
    return "bash run.sh --data corpus"


def test_a_recipe_that_is_killed_again_and_again_ends_as_one_that_is_not(recipe):
    run(f"{recipe} --dir whole")
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    for log in (
        "data/train/log/cmvn",
        "exp/mono/log/align.final.1",
        "systems/mono/test/decode/log/decode.2",
    ):
        command = [*recipe.split(), "--dir", "killed"]
        with subprocess.Popen(command, env=environment, start_new_session=True) as process:
            while not Path(f"killed/{log}.log").exists():
                assert process.poll() is None
                time.sleep(0.01)
            os.killpg(process.pid, signal.SIGKILL)
        assert not Path("killed/results.tsv").exists()
    run(f"{recipe} --dir killed")
    assert outputs("killed") == outputs("whole")


def test_a_recipe_takes_a_plain_folder_and_a_dictionary_file(here):
    for number in range(3):
        tones.write_corpus(here / f"{number}", 8, number)
        (here / "corpus").mkdir(exist_ok=True)
        for speaker in ("ann", "bob"):
            Path(f"{number}/{speaker}").rename(f"corpus/{speaker}{number}")
    Path("words.dict").write_text("".join(f"{w.upper()} {x}\n" for w, x in tones.LEXICON.items()))
    Path("run.sh").write_text(RECIPE.replace("sets=(test)", "sets=(eval)"))
    assert "--lexicon" in run("bash run.sh --data corpus --dir work", 1).stderr
    assert "mono+cmllr" in run("bash run.sh --data corpus --lexicon words.dict --dir work").stdout
    sets = (Path("work/data", name, "spk2utt").read_text() for name in ("train", "eval"))
    assert [len(text.splitlines()) for text in sets] == [4, 1]


def test_stopping_a_recipe_stops_its_jobs(recipe):
    Path("slow").write_text("#!/bin/sh\necho $$ > job.pid\nexec sleep 600\n")
    Path("slow").chmod(0o755)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    command, pid = [*recipe.split(), "--dir", "work", "--cmd", "./slow"], Path("work/job.pid")
    with subprocess.Popen(command, env=environment) as process:
        while not (pid.exists() and pid.read_text()):
            assert process.poll() is None
            time.sleep(0.01)
        process.terminate()
        assert process.wait(60) == 143
    run("flock --timeout 60 work/.lock true")  # Every job holds this for as long as it lives.


def test_a_killed_job_leaves_nothing_for_the_next_step(toy):
    """gzip outlives the program that feeds it, and ends well."""
    Path("bin").mkdir()
    Path("bin/adapt-tools").write_text(
        f'#!/bin/sh\n[ "$1" = decode ] || exec {BIN}/adapt-tools "$@"\n'
        'for last; do :; done; echo cut | sh -c "${last#ark:|}"; kill -9 $$\n'
    )
    Path("bin/adapt-tools").chmod(0o755)
    run(STEPS + "decode.sh graph tri test out")
    log = run(STEPS + "PATH=$PWD/bin:$PATH decode.sh graph tri test out", 1).stderr
    assert "out/log/decode.1.log" in log
    assert not [*Path("out").glob("ali.*"), *Path("out").glob("hyp")]
    assert "no num_jobs" in run(STEPS + "adapt.sh lang tri test out adapted", 1).stderr


def test_a_write_that_runs_out_of_room_leaves_no_file(corpus):
    limited = "trap '' XFSZ; ulimit -f 20; "
    log = run(limited + "adapt-tools copy-table ark:feats.ark ark,scp:new.ark,new.scp", 255).stderr
    assert "Cannot write to new.ark" in log
    run(limited + f"source {RECIPES}/lib/common.sh; write_whole new.txt cat feats.ark", 1)
    assert not list(Path().glob("new.*"))


def test_a_scheduler_finds_its_files_from_a_clean_environment(recipe):
    """As with queue.pl, a job has only the work folder, its path.sh, and no usable home."""
    Path("queue.pl").write_text(
        "#!/bin/bash\n[[ $1 == --config && -f $2 && -f conf/queue.conf && $3 == --mem ]] || exit\n"
        f"exec env -i HOME=/nonexistent PATH=/usr/bin:/bin bash -c '. ./path.sh; exec \"$@\"' - "
        f'{RECIPES}/steps/local.sh "$@"\n'
    )
    Path("queue.pl").chmod(0o755)
    Path("site.conf").touch()
    cmd = "--cmd './queue.pl --config site.conf'"
    assert "mono+cmllr" in run(f"{recipe} --dir work {cmd}").stdout
    assert "cannot work in" in run(f"{recipe} --dir 'my work' {cmd}", 1).stderr
    assert "Cannot find the --cmd" in run(f"{recipe} --cmd nowhere.pl", 1).stderr
