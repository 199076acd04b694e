"""Kaldi's unchanged scripts, with its own programs and with ours first on PATH; and transcribe.

The scripts are those of $KALDI_ROOT, and Kaldi's programs must be on PATH. Each runs once, since
they are long.
"""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from tests.benchmarks.measure import BIN, kaldi, measure, tool
from tests.shell import KALDI_BIN, RECIPES

# The beams with which Kaldi's error rates on these models were measured.
_DECODE = "--nj 1 --beam 12 --max-active 3000 --skip-scoring true"
_TRAINING = ("eval", "1000 8000", 1), ("eval", "1000 8000", 2), ("train", "2000 10000", 2)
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
    for part, size, jobs in _TRAINING:
        libri_training(tasks, part, size, jobs)
    an4_training(tasks)


def fmllr(tasks, name):
    work = lay_out(tasks, name, "dev")
    peer = _decode(work, name, f"decode_fmllr.sh {_DECODE}", 15)
    model, data = tasks.shared / "kaldi" / name, _data(tasks, name, "dev")
    print_row(f"transcribe, {name}", tool("transcribe", model, model, data, work / "out"), peer)


def sgmm(tasks):
    work = lay_out(tasks, "libri_sgmm", "dev")
    _decode(work, "libri_sgmm", f"decode_sgmm2.sh {_DECODE} --use-fmllr true", 11)


def alignment(tasks):
    work = _with_lang(tasks, "eval")
    for script in ("align_fmllr_lats.sh", "align_fmllr.sh"):
        _both(work, "libri_tri", f"{script} --nj 1 data lang exp")


def libri_training(tasks, part, size, jobs):
    """Both models are then decoded on dev in the same way."""
    corpus = tasks.shared / "corpora" / "libri"
    _train(
        _with_lang(tasks, part), f"libri {part}", size, jobs, corpus / "lm.arpa.gz", corpus / "dev"
    )


def an4_training(tasks):
    work, steps = tasks.work / "an4_training", RECIPES / "steps"
    tool("prepare-corpus", "an4", tasks.shared / "corpora" / "an4", work / "corpus")
    add_model_and_scripts(tasks, "an4_sat", work)
    for part, name in (("train", "data"), ("test", "test")):
        mfcc = "--mfcc", RECIPES.parent / "conf" / "mfcc.conf"
        _shell(
            work, shlex.join(map(str, [steps / "import_data.sh", *mfcc, f"corpus/{part}", name]))
        )
    _shell(work, f"{shlex.quote(str(steps))}/prepare_lang.sh corpus/dict data lang")
    _train(work, "AN4", "300 3000", 2, work / "lang" / "lm.arpa", work / "test")


def _train(work, label, size, jobs, arpa, test):
    """From Kaldi's alignments, which set the number of jobs."""
    _shell(work, f"rm -rf exp/ali; steps/align_si.sh --nj {jobs} data lang exp exp/ali")
    _both(work, f"{label}, {jobs} jobs", f"train_sat.sh {size} data lang exp/ali")
    rates = []
    for side in ("ours", "kaldi"):
        model, out = work / "exp" / side, work / f"{side}.out"
        options = f"--arpa={arpa}", "--rounds=1", "--lm-weight=15"
        tool("transcribe", *options, model, work / "lang", test, out)
        rates.append((out / "wer").read_text().splitlines()[-1].split()[1])
    print(f"  WER of the models, after fMLLR: ours {rates[0]}, Kaldi {rates[1]}", flush=True)


def _with_lang(tasks, part):
    if not (work := tasks.work / f"libri_tri_{part}").exists():
        lay_out(tasks, "libri_tri", part)
        tool("prepare-lang", tasks.shared / "corpora" / "libri" / "dict", work / "lang")
    return work


def _shell(work, command):
    measure(["bash", "-c", f'cd "$0" && PATH=$1:$PATH && {command} >&2', work, BIN])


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
    add_scripts(work)


def add_scripts(work):
    scripts = Path(os.environ.get("KALDI_ROOT", ""), "egs", "wsj", "s5")
    (work / "steps" / "diagnostic").mkdir(parents=True)
    (work / "utils").symlink_to(scripts / "utils")
    for script in scripts.glob("steps/*.sh"):
        (work / "steps" / script.name).symlink_to(script)
    # Neither side is charged for analysing its results.
    for name in ("analyze_lats.sh", "analyze_alignments.sh"):
        (work / "steps" / "diagnostic" / name).symlink_to(shutil.which("true"))
    (work / "steps" / "info").mkdir()
    (work / "steps" / "info" / "gmm_dir_info.pl").symlink_to(shutil.which("true"))
    (work / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")


def _data(tasks, name, part):
    return tasks.shared / "corpora" / name.partition("_")[0] / part


def _both(work, name, script):
    """Runs a script into exp/kaldi and exp/ours, and gives the cost of the first."""
    for side in ("kaldi", "ours"):
        shutil.rmtree(work / "exp" / side, ignore_errors=True)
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
