"""Folders in which Kaldi's scripts run with one of its reference models."""

import shutil
import subprocess

from tests.kaldi_recipe import add_scripts

_PREPARE = """set -e; chmod -R u+w exp data; mkdir -p exp/graph/phones
    gunzip -c exp/HCLG.fst.gz > exp/graph/HCLG.fst; cp exp/silence.csl exp/graph/phones
    for name in words phones; do
      [ -f exp/$name.txt ] || cp "$0/$name.txt" exp; cp exp/$name.txt exp/graph
    done
    [ ! -f exp/final.fmllr_mdl ] || touch exp/final.fmllr_mdl
    copy-feats ark:data/mfcc.ark ark,scp:data/feats.ark,data/feats.scp
    compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp \\
      ark,scp:data/cmvn.ark,data/cmvn.scp"""


def lay_out(tasks, name, part):
    """A recipe's folder, with one of Kaldi's models in exp and a set of its corpus in data."""
    work = tasks.work / f"{name}_{part}"
    add_model_and_scripts(tasks, name, work)
    corpus = tasks.shared / "corpora" / name.partition("_")[0] / part
    shutil.copytree(corpus, work / "data", copy_function=shutil.copyfile)
    command = ["bash", "-c", _PREPARE, tasks.shared / "kaldi" / "libri_tri"]
    subprocess.run(command, cwd=work, check=True, capture_output=True)
    return work


def add_model_and_scripts(tasks, name, work):
    shutil.copytree(tasks.shared / "kaldi" / name, work / "exp", copy_function=shutil.copyfile)
    (work / "exp").chmod(0o755)
    add_scripts(work)
