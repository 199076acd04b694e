"""transcribe's time beside Kaldi's decode_fmllr.sh, and its memory."""

import os

import numpy as np
import soundfile

from tests.benchmarks.folders import lay_out
from tests.benchmarks.measure import kaldi, print_row, tool
from tests.kaldi_recipe import KaldiRecipe

_DECODE = """steps/decode_fmllr.sh --nj 1 --beam 12 --max-active 3000 --skip-scoring true \\
    exp/graph data exp/decode"""


def run(tasks, repeats):
    if os.environ.get("KALDI_ROOT") and kaldi("gmm-latgen-faster"):
        for name in ("libri_tri", "libri_sat"):
            work, model = lay_out(tasks, name, "dev"), tasks.shared / "kaldi" / name
            ours = tool(
                "transcribe", model, model, tasks.shared / "corpora/libri/dev", work / "out"
            )
            print_row(f"transcribe, {name}", ours, KaldiRecipe(work, ours=False).run(_DECODE))
    memory(tasks)


def memory(tasks):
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
