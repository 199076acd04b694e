"""Kaldi's unchanged scripts, with its own programs and with ours first on PATH; and transcribe.

The scripts are those of $KALDI_ROOT, and Kaldi's programs must be on PATH. Each runs once, as one
job, since they are long.
"""

import os
import shutil
import subprocess
from pathlib import Path

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.codecs import TOKENS
from adapt_tools.io.tables import read_map
from tests.benchmarks.measure import BIN, kaldi, measure, tool
from tests.shell import KALDI_BIN

# The beams with which Kaldi's error rates on these models were measured.
_DECODE = "--nj 1 --beam 12 --max-active 3000 --skip-scoring true"
_PREPARE = """set -e; chmod -R u+w exp data; mkdir -p exp/graph/phones
    gunzip -c exp/HCLG.fst.gz > exp/graph/HCLG.fst; cp exp/silence.csl exp/graph/phones
    for name in words phones; do
      [ -f exp/$name.txt ] || cp "$0/$name.txt" exp; cp exp/$name.txt exp/graph
    done
    [ ! -f exp/final.fmllr_mdl ] || touch exp/final.fmllr_mdl
    copy-feats ark:data/mfcc.ark ark,scp:data/feats.ark,data/feats.scp
    compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp \\
      ark,scp:data/cmvn.ark,data/cmvn.scp"""


def run(tasks, repeats):
    if not (os.environ.get("KALDI_ROOT") and kaldi("gmm-latgen-faster")):
        print("Whole stages need Kaldi: set KALDI_ROOT, and put its programs on PATH.")
        return
    for name in ("libri_tri", "libri_sat"):
        fmllr(tasks, name)
    sgmm(tasks)
    alignment(tasks)


def fmllr(tasks, name):
    work = lay_out(tasks, name, "dev")
    peer = _decode(work, name, f"decode_fmllr.sh {_DECODE}", 15)
    model, data = tasks.shared / "kaldi" / name, _data(tasks, name, "dev")
    print_row(f"transcribe, {name}", tool("transcribe", model, model, data, work / "out"), peer)


def sgmm(tasks):
    work = lay_out(tasks, "libri_sgmm", "dev")
    _decode(work, "libri_sgmm", f"decode_sgmm2.sh {_DECODE} --use-fmllr true", 11)


def alignment(tasks):
    work = lay_out(tasks, "libri_tri", "eval")
    tool("prepare-lang", tasks.shared / "corpora" / "libri" / "dict", work / "lang")
    _both(work, "libri_tri", "align_fmllr_lats.sh --nj 1 data lang exp")


def lay_out(tasks, name, part):
    """A recipe's folder, with one of Kaldi's models in exp and a set of its corpus in data."""
    work = tasks.work / f"{name}_{part}"
    add_model_and_scripts(tasks, name, work)
    shutil.copytree(_data(tasks, name, part), work / "data", copy_function=shutil.copyfile)
    command = ["bash", "-c", _PREPARE, tasks.shared / "kaldi" / "libri_tri"]
    subprocess.run(command, cwd=work, check=True, capture_output=True)
    return work


def add_model_and_scripts(tasks, name, work):
    shutil.copytree(tasks.shared / "kaldi" / name, work / "exp", copy_function=shutil.copyfile)
    (work / "exp").chmod(0o755)
    scripts = Path(os.environ.get("KALDI_ROOT", ""), "egs", "wsj", "s5")
    (work / "utils").symlink_to(scripts / "utils")
    (work / "steps" / "diagnostic").mkdir(parents=True)
    for script in scripts.glob("steps/*.sh"):
        (work / "steps" / script.name).symlink_to(script)
    # Neither side is charged for analysing its results.
    for name in ("analyze_lats.sh", "analyze_alignments.sh"):
        (work / "steps" / "diagnostic" / name).symlink_to(shutil.which("true"))
    (work / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")


def _data(tasks, name, part):
    return tasks.shared / "corpora" / name.partition("_")[0] / part


def _both(work, name, script):
    """Runs a script into exp/kaldi and exp/ours, and gives the cost of the first."""
    peer, ours = (
        measure(["bash", "-c", f'cd "$0" && PATH=$1 steps/{script} exp/$2 >&2', work, path, side])
        for side, path in (
            ("kaldi", os.environ["PATH"]),
            ("ours", os.pathsep.join([str(KALDI_BIN), str(BIN), os.environ["PATH"]])),
        )
    )
    print_row(f"{script.split()[0]}, {name}", ours, peer)
    return peer


def _decode(work, name, script, lm_weight):
    peer, rates = _both(work, name, f"{script} exp/graph data"), []
    for side in ("ours", "kaldi"):
        lattices = f"ark:gunzip -c {work}/exp/{side}/lat.1.gz |"
        words, hypotheses = work / "exp" / "words.txt", f"ark:{work}/hyp.{side}"
        tool("decode-lattices", f"--lm-weight={lm_weight}", words, lattices, hypotheses)
        texts = (read_map(table, TOKENS) for table in (f"ark:{work}/data/text", hypotheses))
        rates.append(count_errors(*texts).wer)
    print(f"  WER at weight {lm_weight}: ours {rates[0]:.2f}, Kaldi {rates[1]:.2f}", flush=True)
    return peer


def print_row(label, ours, peer):
    cells = f"{ours.cpu:.1f}", f"{peer.cpu:.1f}", f"{ours.cpu / peer.cpu:.3f}", "-"
    memory = f"{ours.megabytes:>11.0f} (Kaldi {peer.megabytes:.0f})"
    print(f"{label:<38}" + "".join(f"{cell:>11}" for cell in cells) + memory, flush=True)
