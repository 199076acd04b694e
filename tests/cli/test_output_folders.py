"""Output folders keep the user's edits, admit one run, and survive a stop at any moment."""

import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests import tones
from tests.shell import BIN, fails, run

COMMANDS = {
    "transcribe": "transcribe --rounds=2 --write-lattices --arpa=lm.arpa mono dict corpus",
    "force-align": "force-align model.zip model.dict corpus",
    "train": "train --schedule=schedule --num-gauss=40 model.dict corpus",
    "adapt": "adapt --lang=model.dict mono corpus",
}


@pytest.fixture
def system(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    tones.write_corpus(here / "corpus", 12, 1)
    Path("schedule").write_text("--type=mono --iterations=3 --realign=2\n--type=sat --iterations=2")
    return here


def contents(folder):
    """Of every file but the manifest, which also lists those of earlier runs."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    found = {str(path.relative_to(folder)): path.read_bytes() for path in paths}
    return {name: x for name, x in found.items() if name not in (".transcribe", ".force-align")}


@pytest.mark.parametrize("program", ["transcribe", "force-align", "train"])
@pytest.mark.slow
def test_after_stops_at_random_moments_a_rerun_gives_the_unbroken_result(system, program):
    rng, command = random.Random(program), [BIN / "adapt-tools", *COMMANDS[program].split()]

    def start(out):
        process = subprocess.Popen([*command, out], stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not Path(out).exists():
            time.sleep(0.001)
        return process

    with start("whole") as process:
        began = time.monotonic()
        process.communicate()
    seconds = time.monotonic() - began
    for trial in range(5):
        with start(out := f"stopped{trial}") as process:
            time.sleep(rng.uniform(0, seconds))
            process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
            assert "Traceback" not in process.communicate()[1]
        run(f"adapt-tools {COMMANDS[program]} {out}")
        assert contents(out) == contents("whole")


@pytest.mark.parametrize("command", COMMANDS.values())
def test_a_second_run_is_refused(system, command):
    Path("out").mkdir()
    fails(f"flock out adapt-tools {command} out", "Another run is writing to out")


def test_an_edited_text_is_never_replaced(system):
    transcribe = f"adapt-tools {COMMANDS['transcribe']} out"
    run(f"{transcribe} && {transcribe} && sed -i '1s/$/ CORRECTED/' out/text")
    fails(transcribe, "out/text has been edited")
    assert "CORRECTED" in Path("out/text").read_text()


def test_a_stale_textgrid_is_reported(system):
    align = f"adapt-tools {COMMANDS['force-align']} out"
    assert "earlier run" not in run(f"{align} && {align}").stderr
    Path("corpus/ann/00.wav").unlink()
    assert "were kept: out/ann/00.TextGrid." in run(align).stderr
