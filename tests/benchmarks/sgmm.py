"""Adapting Kaldi's SGMM."""

import shlex
import time

from adapt_tools import read_alignments
from adapt_tools.adapt.sgmm.sva import Sva, SvaStats
from adapt_tools.adapt.sgmm.sva_solvers import SOLVERS
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.stats import stats_codec
from adapt_tools.io.kaldi.tables import read_table, write_map
from adapt_tools.models.model import Model
from tests.benchmarks.arithmetic import Work
from tests.benchmarks.measure import BIN, measure, race, two_threads


def run(task_of, repeats):
    """On libri eval, with the best paths of a quick first pass as labels."""
    shared, work = task_of.shared, task_of.work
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
    alignments = [ids for _, ids in read_alignments(f"ark:{work}/eval.ali")]
    counts, out = Work(Model.from_file(str(model)), alignments), work / "out"
    race("sgmm2-gselect", counts.selection(), [model, feats], work / "gselect", repeats)
    speakers, gselect = (
        f"--spk2utt=ark:{data.path}/spk2utt",
        f"--gselect=ark,s,cs:{work}/gselect.ours",
    )
    shared_options, posteriors, sums = (
        [speakers, gselect],
        counts.posteriors(),
        counts.substate_sums(),
    )
    race("sgmm2-post-to-gpost", posteriors, [gselect, model, feats, post], work / "gpost", repeats)
    fmllr = [*shared_options, folder / "final.fmllr_mdl", feats, post]
    for name, operations, arguments in [
        ("sgmm2-est-spkvecs-gpost", sums, [speakers, model, feats, f"ark,s,cs:{work}/gpost.ours"]),
        ("sgmm2-est-spkvecs", posteriors + sums, [*shared_options, model, feats, post]),
        ("sgmm2-est-fmllr", posteriors + counts.cmllr(len(data.spk2utt)), fmllr),
    ]:
        race(name, operations, arguments, out, repeats)
    two_threads("sgmm2-est-fmllr", fmllr, repeats)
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
