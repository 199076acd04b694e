"""transcribe's memory. `stages` has its time beside Kaldi's."""

import numpy as np
import soundfile

from tests.benchmarks.measure import tool


def run(tasks, repeats):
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
