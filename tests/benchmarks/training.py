"""One iteration of SGMM training."""

from adapt_tools.models.model import Model
from tests.benchmarks.arithmetic import Work
from tests.benchmarks.measure import BIN, compare, kaldi, measure, row, tool


def run(task_of, repeats):
    """On libri's triphones, with Kaldi's UBM and 4,000 substates."""
    task = task_of("libri")
    ubm, model, new, stats = (task.work / name for name in ("ubm", "sgmm", "new", "acc"))
    Model.from_file(str(task_of.shared / "kaldi/libri_sgmm/final.mdl")).sgmm.ubm.full.to_file(
        str(ubm)
    )
    tool("init-sgmm", task.model, ubm, model)
    tool("sgmm2-gselect", model, task.feats, f"ark:{task.work}/gselect")
    inputs = [f"--gselect=ark,s,cs:{task.work}/gselect", model, task.feats, task.post]
    accumulate = [BIN / "adapt-tools", "acc-train-stats", "--type=sgmm", "--labels=post", *inputs]
    for options in (["--update-flags=v"], ["--split-substates=4000"]):
        measure([*accumulate, f"ark:{stats}"])
        tool("est-sgmm", *options, model, model, f"ark:{stats}")
    # Kaldi's recipe prunes posteriors this hard.
    peer, flags = kaldi("sgmm2-acc-stats"), "--update-flags=vMwSc"
    theirs = peer and [peer, "--rand-prune=0.1", flags, *inputs, f"{stats}.kaldi"]
    counts = Work(Model.from_file(str(model)), task.alignments)
    costs = compare([[*accumulate, f"ark:{stats}"], theirs], repeats)
    row("SGMM training: accumulate", counts.posteriors() + counts.sgmm_statistics(), *costs)
    ours = [BIN / "adapt-tools", "est-sgmm", flags, model, new, f"ark:{stats}"]
    theirs = peer and [kaldi("sgmm2-est"), flags, model, f"{stats}.kaldi", new]
    row("SGMM training: update", counts.sgmm_update(), *compare([ours, theirs], repeats))
