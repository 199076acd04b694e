"""CMLLR for GMMs: speed, memory and start-up."""

import shlex
import sys

import numpy as np

from adapt_tools import read_matrices
from adapt_tools.io.codecs import TOKENS
from adapt_tools.io.tables import write_map
from tests.benchmarks.measure import BIN, compare, kaldi, measure, race


def run(task_of, repeats):
    for corpus in ("libri", "ocean"):
        speed(task_of(corpus), repeats)
    memory(task_of("libri"))
    start_up()


def speed(task, repeats):
    spk2utt, utt2spk = (f"--{name}=ark:{task.data.path / name}" for name in ("spk2utt", "utt2spk"))
    race(
        f"gmm-est-fmllr, {task.name}",
        "gmm-est-fmllr",
        lambda who: [spk2utt, task.model, task.feats, task.post, f"ark:{task.work}/trans.{who}"],
        repeats,
    )
    if kaldi("gmm-est-fmllr"):
        ours, peer = (dict(read_matrices(f"ark:{task.work}/trans.{w}")) for w in ("ours", "kaldi"))
        worst = max(np.abs(ours[key] - peer[key]).max() for key in peer)
        print(f"  largest difference from Kaldi's transforms: {worst:.1e}")
    race(
        f"apply-transform, {task.name}",
        "transform-feats",
        lambda who: [utt2spk, f"ark:{task.work}/trans.ours", task.feats, f"ark:{task.work}/{who}"],
        repeats,
        BIN / "apply-transform",
    )


def memory(task):
    """Ten copies of the data under new keys, streamed through pipes."""
    for name in ("feats", "post"):
        lines = (task.work / f"{name}.scp").read_text().splitlines(keepends=True)
        copies = (f"{copy}-{line}" for copy in range(10) for line in lines)
        (task.work / f"{name}10.scp").write_text("".join(copies))
    known = {line.split()[0] for line in lines}
    speakers = {
        f"{copy}-{speaker}": [f"{copy}-{key}" for key in keys if key in known]
        for copy in range(10)
        for speaker, keys in task.data.spk2utt.items()
    }
    cases = {
        "one copy": {name: keys for name, keys in speakers.items() if name[0] == "0"},
        "ten times the speakers": speakers,
        "ten copies in one speaker": {"all": [key for keys in speakers.values() for key in keys]},
    }
    copy = f"{shlex.quote(str(BIN / 'adapt-tools'))} copy-table"
    feats = f"ark:{copy} scp:{task.work}/feats10.scp ark:- |"
    post = f"ark:{copy} --type=post scp:{task.work}/post10.scp ark:- |"
    for label, spk2utt in cases.items():
        write_map(f"ark:{task.work}/spk2utt", TOKENS, spk2utt)
        option = f"--spk2utt=ark:{task.work}/spk2utt"
        cost = measure([BIN / "est-cmllr", option, task.model, feats, post, "ark:/dev/null"])
        print(f"est-cmllr, {task.name}, {label}: {cost.megabytes:.0f} MB", flush=True)


def start_up():
    programs = ["acc-stats", "est-cmllr", "apply-transform"]
    commands = [[sys.executable, "-c", "import numpy, click"]]
    floor, *costs = compare(commands + [[BIN / name, "--help"] for name in programs], 21)
    print(f"import numpy, click: {1000 * floor.wall:.0f} ms")
    for name, cost in zip(programs, costs):
        print(f"{name} --help: {1000 * cost.wall:.0f} ms, {cost.wall / floor.wall:.2f} times that")
