"""Speed beside Kaldi, peak memory and start-up time: python -m tests.benchmarks"""

import argparse
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from adapt_tools import read_alignments, read_matrices
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.codecs import MATRIX, POSTERIORS, TOKENS
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.tables import TableWriter, write_map
from tests.benchmarks.measure import BIN, compare, kaldi, measure


class Task:
    """A corpus's training set as plain archives on disk, as its model sees it."""

    def __init__(self, shared, corpus, work):
        self.name, self.work = corpus, work / corpus
        self.work.mkdir()
        self.data = DataDir(shared / "corpora" / corpus / "train")
        self.model = shared / "kaldi" / f"{corpus}_tri" / "final.mdl"
        ali = f"ark:gunzip -c {shlex.quote(str(self.model.parent / 'train.ali.gz'))} |"
        with (
            FeatureSource(self.data, FeaturePipeline()) as source,
            TableWriter(f"ark,scp:{self.work}/feats.ark,{self.work}/feats.scp", MATRIX) as feats,
            TableWriter(f"ark,scp:{self.work}/post.ark,{self.work}/post.scp", POSTERIORS) as post,
        ):
            for key, ids in read_alignments(ali):
                feats.write(key, source.get(key))
                post.write(key, Posteriors.from_alignment(ids))
        self.feats, self.post = f"ark,s,cs:{self.work}/feats.ark", f"ark,s,cs:{self.work}/post.ark"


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if not (args.shared / "kaldi").is_dir():
        parser.error(f"{args.shared} does not hold the reference data; see docs/development.md")
    with tempfile.TemporaryDirectory() as work:
        tasks = [Task(args.shared, corpus, Path(work)) for corpus in ("libri", "ocean")]
        print(f"{'CPU seconds, one thread':<40}{'ours':>7} {'Kaldi':>9} {'ratio':>7} {'our MB':>8}")
        for task in tasks:
            speed(task, args.repeats)
        memory(tasks[0])
    start_up()


if __name__ == "__main__":
    main()
