"""force-align on an hour of audio, beside Kaldi's features and align_fmllr.sh; and from Python."""

import os
import statistics
import time

import numpy as np
import soundfile

import adapt_tools
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import write_rows
from tests.benchmarks.folders import add_model_and_scripts
from tests.benchmarks.measure import kaldi, measure, print_row, tool
from tests.shell import RECIPES

_MFCC = RECIPES.parent / "conf" / "mfcc.conf"
_KALDI = """set -e; cd "$0"
    compute-mfcc-feats --config="$1" scp:data/wav.scp ark,scp:data/feats.ark,data/feats.scp
    compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp \\
      ark,scp:data/cmvn.ark,data/cmvn.scp
    steps/align_fmllr.sh --nj 1 data lang exp exp/kaldi >&2"""


def run(tasks, repeats):
    work = tasks.work / "force_align"
    tool("prepare-corpus", "an4", tasks.shared / "corpora" / "an4", work / "corpus")
    tool("prepare-lang", work / "corpus" / "dict", work / "lang")
    _write_an_hour(DataDir(work / "corpus" / "train"), work)
    add_model_and_scripts(tasks, "an4_sat", work)
    inputs = work / "exp", work / "lang", work / "data"
    ours = tool("force-align", f"--mfcc-config={_MFCC}", *inputs, work / "out")
    if os.environ.get("KALDI_ROOT") and kaldi("gmm-align-compiled"):
        peer = measure(["bash", "-c", _KALDI, work, _MFCC])
        print_row("force-align, an hour of AN4", ours, peer)
    else:
        print(f"force-align, an hour of AN4: {ours.cpu:.1f} s, {ours.megabytes:.0f} MB")

    mfa = tasks.shared / "mfa"
    model = mfa / "acoustic_g2p_output_model.zip", mfa / "english_us_mfa_reduced.dict"
    _from_python("MFA's model", *model, mfa / "corpus" / "us" / "multilingual_ipa_us_5")
    model = tasks.shared / "kaldi" / "libri_sat", tasks.shared / "corpora" / "libri" / "dict"
    _from_python("libri_sat", *model, mfa / "corpus" / "us" / "multilingual_ipa_us_5", _MFCC)


def _write_an_hour(source, work):
    """The training set as WAV files, which Kaldi needs, and then again under other names."""
    (work / "data").mkdir()
    rows, seconds = [], 0.0
    files, text = source.lines("wav.scp"), source.lines("text")
    for copy, key in ((copy, key) for copy in "ab" for key in source.utt2spk):
        if seconds < 3600:
            samples, rate = soundfile.read(files[key], dtype="int16")
            soundfile.write(path := work / "data" / f"{copy}{key}.wav", samples, rate)
            rows.append((copy + key, copy + source.utt2spk[key], path, text[key]))
            seconds += len(samples) / rate
    for column, name in enumerate(("utt2spk", "wav.scp", "text"), 1):
        write_rows(work / "data" / name, ((row[0], row[column]) for row in rows))
    tool("check-data", "--fix", work / "data")


def _from_python(label, model, dictionary, stem, mfcc_config=""):
    """The recording, with its end mirrored to make five seconds."""
    aligner = adapt_tools.ForcedAligner(model, dictionary, mfcc_config=mfcc_config)
    samples, rate = soundfile.read(stem.with_suffix(".flac"))
    samples = np.pad(samples, (0, 5 * rate - len(samples)), "reflect")
    text, times = stem.with_suffix(".txt").read_text(), []
    for _ in range(6):
        start = time.perf_counter()
        aligner.align(samples, text, sample_rate=rate)
        times.append(time.perf_counter() - start)
    later = statistics.median(times[1:])
    print(f"five seconds from Python, {label}: {times[0]:.3f} s at first, then {later:.3f} s")
