"""Kills the demo at random moments, and runs it again: python -m tests.recipes.kills [TRIALS]

Each trial starts afresh. SIGKILL goes in turn to everything, to one job, or to the recipe alone.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from tests.shell import BIN

VICTIMS = ("everything", "one job", "the recipe alone")


def start(work):
    command = [BIN / "adapt-tools", "recipe", "demo", "--nj", "1", "--dir", work]
    with Path(f"{work}.log").open("a") as log:
        return subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)


def outputs(work):
    patterns = "results.tsv", "exp/*/final.mdl", "systems/*/*/*/hyp", "systems/*/*/*/cmllr.ark"
    return {p.relative_to(work): p.read_bytes() for each in patterns for p in work.glob(each)}


def kill(process, victim, rng):
    if victim == "everything":
        os.killpg(process.pid, signal.SIGKILL)
    elif victim == "the recipe alone":
        process.kill()
    while victim == "one job" and process.poll() is None:
        search = ["pgrep", "-g", str(process.pid), "-f", "python.*bin/(adapt-tools|est-|apply-)"]
        if jobs := subprocess.run(search, capture_output=True).stdout.split():
            with suppress(ProcessLookupError):
                return os.kill(int(rng.choice(jobs)), signal.SIGKILL)
    return None


def trial(work, number, logs, expected):
    """The moment is drawn by progress, so that a busy machine does not favour early ones."""
    rng, victim = random.Random(number), VICTIMS[number % 3]
    log, process = rng.choice(logs), start(work)
    while not (work / log).exists():
        time.sleep(0.02)
    time.sleep(rng.uniform(0, 0.5))
    kill(process, victim, rng)
    stopped = process.wait()
    same = start(work).wait() == 0 and outputs(work) == expected
    print(
        f"{victim}, after {log}: exit {stopped}, then {'same' if same else 'DIFFERENT'}", flush=True
    )
    return same


def main(trials="20"):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        whole = Path(folder, "whole")
        assert start(whole).wait() == 0
        # A step has from one log to a hundred, so some of each are drawn.
        steps = [sorted(path.glob("*.log")) for path in sorted(whole.glob("**/log"))]
        chosen = [log for each in steps for log in each[:: len(each) // 6 + 1]]
        known = [log.relative_to(whole) for log in chosen], outputs(whole)
        same = list(pool.map(lambda n: trial(Path(folder, str(n)), n, *known), range(int(trials))))
    print(f"{sum(same)} of {len(same)} ended as the uninterrupted run did.")
    return not all(same)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
