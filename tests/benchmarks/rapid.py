"""Adapting to each of ocean's utterances alone, with 10,000 Gaussians."""

from tests.benchmarks.arithmetic import Work
from tests.benchmarks.measure import BIN, compare, kaldi, measure, row, tool

UTTERANCES = 500


def run(task_of, repeats):
    task = task_of("ocean")
    work, speakers = task.work, task.spk2utt
    training, clusters = [task.model, task.feats, task.post], work / "jobs.mdl"
    tool("build-regression-tree", task.model, work / "tree")
    for kind in ("mean", "cmllr"):
        tool("acc-stats", f"--type={kind}", speakers, *training, f"ark:{work}/{kind}")
    tool(
        "est-clusters", task.model, work / "tree", f"ark:{work}/mean", f"ark:{work}/cmllr", clusters
    )

    def first(count):
        lines = (work / "feats.scp").read_text().splitlines(keepends=True)
        (work / f"{count}.scp").write_text("".join(lines[:count]))
        return [f"scp:{work}/{count}.scp", task.post, "ark:/dev/null"]

    for count in (UTTERANCES // 5, UTTERANCES):
        cost = tool("est-mllr", "--prior=cw", "--mllr-threshold=5", clusters, *first(count))
        print(f"MAPLR, {count} utterances: {cost.cpu / count:.4f} s each, {cost.megabytes:.0f} MB")

    prior = ["--penalty=clusters", "--theta=10", "--fmllr-min-count=0"]
    ours, theirs = [BIN / "est-cmllr", *prior, clusters, *first(UTTERANCES)], None
    if peer := kaldi("gmm-est-basis-fmllr"):
        measure([kaldi("gmm-basis-fmllr-accs"), speakers, *training, work / "basis.acc"])
        measure([kaldi("gmm-basis-fmllr-training"), task.model, work / "basis", work / "basis.acc"])
        theirs = [peer, task.model, work / "basis", *first(UTTERANCES)]
    counts = Work(task.counts.model, task.alignments[:UTTERANCES])
    operations = counts.posteriors() + counts.cmllr(UTTERANCES)
    row("cluster prior, against basis fMLLR", operations, *compare([ours, theirs], repeats))
