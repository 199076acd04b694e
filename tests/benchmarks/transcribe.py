"""transcribe's time beside Kaldi's decode_fmllr.sh, and its memory."""

import os

import numpy as np
import soundfile

from tests.benchmarks.folders import lay_out
from tests.benchmarks.measure import kaldi, print_row, tool
from tests.kaldi_recipe import KaldiRecipe

_DECODE = """steps/decode_fmllr.sh --nj 1 --beam 12 --max-active 3000 --skip-scoring true \\
    exp/graph data exp/decode"""
_RATE = 16000
_HOUR = 3600 * _RATE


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
    """More speech of one speaker, and more speakers. The speech is AN4's, repeated as needed."""
    work = tasks.work / "memory"
    work.mkdir()
    (config := work / "mfcc.conf").write_text("--use-energy=false\n")

    def transcribe(name, data):
        model, out = tasks.shared / "kaldi" / name, work / f"{data} out"
        cost = tool("transcribe", f"--mfcc-config={config}", model, model, work / data, out)
        print(f"transcribe, {data}, {name}: {cost.cpu:.0f} s, {cost.megabytes:.0f} MB", flush=True)

    files = sorted((tasks.shared / "corpora" / "an4" / "wav").glob("*/*/*.flac"))
    samples = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files])
    for hours, num_files in ((1, 1), (2, 1), (1, 360), (2, 720)):
        data = f"{hours} h in {num_files} files"
        (speaker := work / data / "speaker").mkdir(parents=True)
        for number, part in enumerate(np.resize(samples, (num_files, hours * _HOUR // num_files))):
            soundfile.write(speaker / f"{number}.wav", part, _RATE)
        transcribe("libri_sat", data)

    speakers = sorted({file.parent for file in files})
    for count in (8, 80):
        (work / f"{count} speakers").mkdir()
        for folder in speakers[:count]:
            (work / f"{count} speakers" / folder.name).symlink_to(folder)
        transcribe("an4_sat", f"{count} speakers")
