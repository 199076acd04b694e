"""CMLLR for GMMs: speed and start-up."""

import sys

import numpy as np

from adapt_tools import read_matrices
from tests.benchmarks.measure import BIN, compare, kaldi, race, two_threads


def run(task_of, repeats):
    for corpus in ("libri", "ocean"):
        estimation(task_of(corpus), repeats)
    helpers(task_of("libri"), repeats)
    start_up()


def estimation(task, repeats):
    arguments, trans = [task.spk2utt, task.model, task.feats, task.post], task.work / "trans"
    operations = task.counts.posteriors() + task.counts.cmllr(len(task.data.spk2utt))
    race("gmm-est-fmllr", operations, arguments, trans, repeats, f", {task.name}")
    two_threads("gmm-est-fmllr", arguments, repeats)
    if kaldi("gmm-est-fmllr"):
        ours, peer = (dict(read_matrices(f"ark:{trans}.{who}")) for who in ("ours", "kaldi"))
        worst = max(np.abs(ours[key] - peer[key]).max() for key in peer)
        print(f"  largest difference from Kaldi's transforms: {worst:.1e}")


def helpers(task, repeats):
    counts, speakers, out = task.counts, len(task.data.spk2utt), task.work / "out"
    trans, utt2spk = f"ark:{task.work}/trans.ours", f"--utt2spk=ark:{task.data.path}/utt2spk"
    gpost = task.work / "gpost"
    race(
        "gmm-post-to-gpost",
        counts.posteriors(),
        [task.model, task.feats, task.post],
        gpost,
        repeats,
    )
    inputs = [task.spk2utt, task.model, task.feats, f"ark,s,cs:{gpost}.ours"]
    for name, operations, arguments in [
        ("gmm-est-fmllr-gpost", counts.cmllr(speakers), inputs),
        ("transform-feats", counts.transform(), [utt2spk, trans, task.feats]),
        ("compose-transforms", speakers * 2 * counts.dim**3, ["--b-is-affine=true", trans, trans]),
        ("ali-to-post", 0, [task.ali]),
        ("weight-silence-post", counts.frames, ["0.01", "1:2:3:4:5", task.model, task.post]),
    ]:
        race(name, operations, arguments, out, repeats)


def start_up():
    programs = ["acc-stats", "est-cmllr", "apply-transform"]
    commands = [[sys.executable, "-c", "import numpy, click"]]
    floor, *costs = compare(commands + [[BIN / name, "--help"] for name in programs], 21)
    print(f"import numpy, click: {1000 * floor.wall:.0f} ms")
    for name, cost in zip(programs, costs):
        print(f"{name} --help: {1000 * cost.wall:.0f} ms, {cost.wall / floor.wall:.2f} times that")
