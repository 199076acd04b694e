"""transcribe beside Kaldi's whole fMLLR decoding stage, and its memory."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile

from tests.benchmarks.measure import BIN, compare, kaldi, tool

# The beams with which Kaldi's error rates on these models were measured.
_KALDI_OPTIONS = "--nj 1 --beam 12 --max-active 3000 --skip-scoring true"


def run(tasks, repeats):
    for name in ("libri_sat", "libri_tri", "ocean_tri"):
        _beside_kaldi(tasks, name)
    _memory(tasks)


def _beside_kaldi(tasks, name):
    """One run each, since they are long. Kaldi's script is that of $KALDI_ROOT."""
    model = tasks.shared / "kaldi" / name
    data, work = tasks.shared / "corpora" / name.partition("_")[0] / "dev", tasks.work / name
    script = None
    if (root := os.environ.get("KALDI_ROOT")) and kaldi("gmm-latgen-faster"):
        _lay_out_recipe(Path(root), model, data, work)
        line = f'cd "$0" && steps/decode_fmllr.sh {_KALDI_OPTIONS} exp/graph data exp/decode >&2'
        script = ["bash", "-c", line, work]
    ours, peer = compare(
        [[BIN / "adapt-tools", "transcribe", model, model, data, work / "out"], script], 1
    )
    versus = f", decode_fmllr.sh {peer.cpu:.1f} s, ratio {ours.cpu / peer.cpu:.3f}" if peer else ""
    print(
        f"transcribe, {name} dev: {ours.cpu:.1f} s of CPU and {ours.megabytes:.0f} MB{versus}",
        flush=True,
    )


def _lay_out_recipe(root, model, data, work):
    shutil.copytree(model, work / "exp", copy_function=shutil.copyfile)
    shutil.copytree(data, work / "data", copy_function=shutil.copyfile)
    scripts = root / "egs" / "wsj" / "s5"
    (work / "utils").symlink_to(scripts / "utils")
    (work / "steps" / "diagnostic").mkdir(parents=True)
    for name in ("decode.sh", "decode_fmllr.sh"):
        (work / "steps" / name).symlink_to(scripts / "steps" / name)
    # Kaldi is not charged for analysing its lattices.
    (work / "steps" / "diagnostic" / "analyze_lats.sh").symlink_to(shutil.which("true"))
    (work / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")
    prepare = """set -e; chmod -R u+w exp data; mkdir -p exp/graph/phones
        gunzip -c exp/HCLG.fst.gz > exp/graph/HCLG.fst
        cp exp/{words,phones}.txt exp/graph; cp exp/silence.csl exp/graph/phones
        copy-feats ark:data/mfcc.ark ark,scp:data/feats.ark,data/feats.scp
        compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp \\
          ark,scp:data/cmvn.ark,data/cmvn.scp"""
    subprocess.run(["bash", "-c", prepare], cwd=work, check=True, capture_output=True)


def _memory(tasks):
    """An hour in one file, and ten times the speakers. The speech is AN4's, repeated as needed."""
    work, model = tasks.work / "memory", tasks.shared / "kaldi" / "an4_sat"
    files = sorted((tasks.shared / "corpora" / "an4" / "wav").glob("*/*/*.flac"))
    (work / "hour").mkdir(parents=True)
    (config := work / "mfcc.conf").write_text("--use-energy=false\n")
    samples = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files])
    soundfile.write(work / "hour" / "hour.wav", np.resize(samples, 3600 * 16000), 16000)
    speakers = sorted({file.parent for file in files})
    for count in (8, 80):
        (work / f"{count} speakers").mkdir()
        for folder in speakers[:count]:
            (work / f"{count} speakers" / folder.name).symlink_to(folder)
    big = tasks.shared / "kaldi" / "libri_sat"
    for folder, data in ((big, "hour"), (model, "8 speakers"), (model, "80 speakers")):
        out = work / f"{data} out"
        cost = tool("transcribe", f"--mfcc-config={config}", folder, folder, work / data, out)
        print(
            f"transcribe, {data}, {folder.name}: {cost.cpu:.0f} s, {cost.megabytes:.0f} MB",
            flush=True,
        )
