"""Speed beside Kaldi, peak memory and start-up time: python -m tests.benchmarks"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adapt_tools import read_alignments, read_matrices
from adapt_tools.adapt.sva import Sva, SvaStats
from adapt_tools.adapt.sva_solvers import SOLVERS
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.codecs import MATRIX, POSTERIORS, TOKENS
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.stats import stats_codec
from adapt_tools.io.tables import TableWriter, read_table, write_map
from adapt_tools.models.model import Model
from tests.benchmarks.measure import BIN, compare, kaldi, measure

PARTS = ("gmm", "sgmm")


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


def sgmm_speed(shared, work, repeats):
    """On libri eval, with the best paths of a quick first pass as labels."""
    data, folder = DataDir(shared / "corpora/libri/eval"), shared / "kaldi/libri_sgmm"
    feats, post, model = (
        f"ark,s,cs:{work}/eval.ark",
        f"ark,s,cs:{work}/eval.post",
        folder / "final.mdl",
    )
    with FeatureSource(data, FeaturePipeline()) as source:
        write_map(f"ark:{work}/eval.ark", MATRIX, {key: source.get(key) for key in data.utt2spk})
    graph = f"gunzip -c {shlex.quote(str(folder / 'HCLG.fst.gz'))} |"
    decoding = [folder / "final.alimdl", graph, shared / "kaldi/libri_tri/words.txt", feats]
    decode = [BIN / "adapt-tools", "decode", "--max-active=300", *decoding]
    measure([*decode, "ark:/dev/null", f"ark:{work}/eval.ali"])
    measure([BIN / "adapt-tools", "ali-to-post", f"ark:{work}/eval.ali", f"ark:{work}/eval.post"])
    race("sgmm2-gselect", "sgmm2-gselect", lambda who: [model, feats, f"ark:{work}/{who}"], repeats)
    shared_options = [f"--spk2utt=ark:{data.path}/spk2utt", f"--gselect=ark,s,cs:{work}/ours"]
    for name, file in [
        ("sgmm2-est-spkvecs", model),
        ("sgmm2-est-fmllr", folder / "final.fmllr_mdl"),
    ]:
        arguments = [*shared_options, file, feats, post, "ark:/dev/null"]
        race(name, name, lambda _, arguments=arguments: arguments, repeats)
    measure(
        [BIN / "acc-stats", "--type=sva", *shared_options, model, feats, post, f"ark:{work}/sva"]
    )
    sva_solvers(Model.from_file(str(model)), f"ark:{work}/sva")


def sva_solvers(model, table):
    """The time that each takes to reach a share of the best gain, with ever more iterations."""
    _, classes = next(read_table(table, stats_codec(SvaStats)))
    best = Sva(model, num_steps=1).estimate(classes).gain
    for solver in SOLVERS:
        shares = [0.9, 0.99, 0.999]
        for num_iters in (2**n for n in range(11)):
            estimator = Sva(model, solver, num_steps=1, num_iters=num_iters)
            start = time.process_time()
            gain = estimator.estimate(classes).gain
            seconds = time.process_time() - start
            while shares and gain >= shares[0] * best:
                print(
                    f"SVA, {solver}: {shares.pop(0):.1%} in {seconds:.2f} s, {num_iters} iterations"
                )
            if not shares:
                break
        else:
            print(
                f"SVA, {solver}: only {gain / best:.1%} in {seconds:.2f} s, {num_iters} iterations"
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
    parser.add_argument("parts", nargs="*", help=f"some of {PARTS}; by default all")
    args = parser.parse_args()
    if not (args.shared / "kaldi").is_dir():
        parser.error(f"{args.shared} does not hold the reference data; see docs/development.md")
    parts = args.parts or PARTS
    print(f"{'CPU seconds, one thread':<40}{'ours':>7} {'Kaldi':>9} {'ratio':>7} {'our MB':>8}")
    with tempfile.TemporaryDirectory() as work:
        if "gmm" in parts:
            tasks = [Task(args.shared, corpus, Path(work)) for corpus in ("libri", "ocean")]
            for task in tasks:
                speed(task, args.repeats)
            memory(tasks[0])
            start_up()
        if "sgmm" in parts:
            sgmm_speed(args.shared, Path(work), args.repeats)


if __name__ == "__main__":
    main()
