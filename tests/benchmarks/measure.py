"""Timing whole processes, ours and Kaldi's in turn."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.arithmetic import ONE_THREAD, rate

BIN = Path(sys.executable).parent

# A child starts with its parent's peak memory, so a small process has to launch it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""

# MFA 3.3.9 clears this flag just before it would make its fMLLR pass.
_MFA_WITH_FMLLR = """
from montreal_forced_aligner.alignment.base import CorpusAligner
from montreal_forced_aligner.command_line.mfa import mfa_cli
align = CorpusAligner._align
def with_fmllr(self):
    self.uses_speaker_adaptation = True
    align(self)
CorpusAligner._align = with_fmllr
mfa_cli()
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


def heading():
    print(f"Arithmetic alone is at this machine's float32 rate, {rate() / 1e9:.0f} GFLOPS.")
    names = "ours", "Kaldi", "ratio", "arithmetic", "our MB"
    print(f"{'CPU seconds, one thread':<38}" + "".join(f"{name:>11}" for name in names))


def row(label, operations, ours, peer):
    versus = [f"{peer.cpu:.2f}", f"{ours.cpu / peer.cpu:.3f}"] if peer else ["-", "-"]
    cells = f"{ours.cpu:.2f}", *versus, f"{operations / rate():.2f}", f"{ours.megabytes:.0f}"
    print(f"{label:<38}" + "".join(f"{cell:>11}" for cell in cells), flush=True)


def race(program, operations, arguments, output_stem, repeats, note=""):
    """The last argument is an archive: `output_stem` with .ours or .kaldi."""
    shims = subprocess.check_output([BIN / "adapt-tools", "kaldi-bin"], text=True).strip()
    ours, peer = Path(shims, program), kaldi(program)
    commands = [
        [ours, *arguments, f"ark:{output_stem}.ours"],
        peer and [peer, *arguments, f"ark:{output_stem}.kaldi"],
    ]
    row(program + note, operations, *compare(commands, repeats))


def two_threads(program, arguments, repeats):
    start = [BIN / "adapt-tools", program]
    commands = [[*start, f"--num-threads={n}", *arguments, "ark:/dev/null"] for n in (1, 2)]
    one, two = compare(commands, repeats)
    print(f"  two threads: {two.wall:.2f} s of wall time, {one.wall / two.wall:.2f} times as fast")


def tool(name, *arguments, status=0):
    """Run one of our programs once."""
    return measure([BIN / "adapt-tools", name, *arguments], status)


def mfa(work, program, *arguments, fmllr=False):
    """Run the Montreal Forced Aligner from PATH, in one process."""
    options = "-j", "1", "--no_use_mp", "--clean"
    start = ["mfa"]
    if fmllr:
        start = [Path(shutil.which("mfa")).with_name("python"), "-c", _MFA_WITH_FMLLR]
    return measure(["env", f"MFA_ROOT_DIR={work}/mfa", *start, program, *options, *arguments])


def print_row(label, ours, peer):
    cells = f"{ours.cpu:.1f}", f"{peer.cpu:.1f}", f"{ours.cpu / peer.cpu:.3f}", "-"
    memory = f"{ours.megabytes:>11.0f} (Kaldi {peer.megabytes:.0f})"
    print(f"{label:<38}" + "".join(f"{cell:>11}" for cell in cells) + memory, flush=True)
