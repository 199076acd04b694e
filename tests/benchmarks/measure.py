"""Timing whole processes, ours and Kaldi's in turn."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

BIN = Path(sys.executable).parent
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")

# A child starts with its parent's peak memory, so a small process has to launch it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def measure(command, status=0):
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode != status:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    return Cost(*map(float, done.stdout.splitlines()[-1].split()))


def compare(commands, repeats):
    """The median cost of each command. They take turns, so that noise falls on all alike."""
    rounds = [[command and measure(command) for command in commands] for _ in range(repeats)]
    return [costs[0] and sorted(costs)[repeats // 2] for costs in zip(*rounds)]


def kaldi(name):
    """Kaldi's own program of this name on PATH, passing over ours."""
    folders = [path for path in os.get_exec_path() if Path(path).name != "kaldi_bin"]
    return shutil.which(name, path=os.pathsep.join(folders))


def row(label, ours, peer):
    versus = f"{peer.cpu:9.2f} {ours.cpu / peer.cpu:7.3f}" if peer else f"{'-':>9} {'-':>7}"
    print(f"{label:<40}{ours.cpu:7.2f} {versus} {ours.megabytes:8.0f}", flush=True)


def race(label, program, arguments, repeats, ours=None):
    """`arguments` gives the command's arguments for a suffix that keeps the outputs apart."""
    shims = subprocess.check_output([BIN / "adapt-tools", "kaldi-bin"], text=True).strip()
    peer = kaldi(program)
    commands = [
        [ours or Path(shims) / program, *arguments("ours")],
        peer and [peer, *arguments("kaldi")],
    ]
    row(label, *compare(commands, repeats))


def tool(name, *arguments):
    """Run one of our programs once."""
    return measure([BIN / "adapt-tools", name, *arguments])
