"""A language of pure tones, whose word times are known, and an MFA model of it."""

import json
import shutil
import zipfile

import numpy as np
import soundfile

from adapt_tools.io.corpus.textgrids import Interval, write_tiers
from tests.shell import RECIPES, run

RATE = 16000
PITCHES = {"a": 400, "b": 900, "c": 1700, "d": 2900}
LEXICON = {"cab": "c a b", "bad": "b a d", "dc": "d c", "it's": "a c", "café": "d b"}


def say(words, rng, rate=RATE, warp=1.0):
    """The samples, and each word's start and end in seconds."""
    parts, times = [np.zeros(rate // 4)], []
    for word in words:
        start = sum(map(len, parts)) / rate
        for phone in LEXICON[word].split():
            time = np.arange(int(rng.uniform(0.08, 0.16) * rate)) / rate
            parts.append(0.2 * np.sin(2 * np.pi * PITCHES[phone] * warp * time))
        times.append((start, sum(map(len, parts)) / rate))
        parts.append(np.zeros(int(rng.uniform(0.1, 0.25) * rate)))
    samples = np.concatenate(parts)
    return samples + rng.normal(0, 0.003 * (rate / RATE) ** 0.5, len(samples)), times


def write_corpus(folder, count, seed, warp=1.0):
    """Two speakers' recordings and transcripts. Gives the words with their times, by key."""
    rng, truth = np.random.default_rng(seed), {}
    for number in range(count):
        speaker, words = ("ann", "bob")[number % 2], rng.choice(list(LEXICON), 5).tolist()
        samples, times = say(words, rng, warp=warp * rng.uniform(0.97, 1.03))
        (folder / speaker).mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / speaker / f"{number:02}.wav", samples, RATE)
        (folder / speaker / f"{number:02}.txt").write_text(" ".join(words))
        truth[f"{speaker}-{number:02}"] = [(word, *time) for word, time in zip(words, times)]
    return truth


def train(folder):
    """Leaves a Kaldi model in mono and its lang, and the same as model.zip and model.dict."""
    truth = write_corpus(folder / "audio", 24, 0)
    (folder / "train").mkdir()
    (folder / "dict").mkdir()
    files = {
        "train/text": [" ".join([key, *(x[0] for x in words)]) for key, words in truth.items()],
        "train/utt2spk": [f"{key} {key[:3]}" for key in truth],
        "train/wav.scp": [f"{key} audio/{key.replace('-', '/')}.wav" for key in truth],
        "model.dict": [f"{word}\t{phones}" for word, phones in LEXICON.items()],
        "dict/lexicon.txt": ["<unk> spn", *map(" ".join, LEXICON.items())],
        "dict/silence_phones.txt": ["sil", "spn"],
        "dict/optional_silence.txt": ["sil"],
        "dict/nonsilence_phones.txt": PITCHES,
        "mfcc.conf": ["--use-energy=false", "--high-freq=7800", "--dither=0"],
    }
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    run(
        f"set -e; cd {folder}; PATH=$PATH:{RECIPES}/steps\n"
        "import_data.sh --nj 1 --mfcc mfcc.conf train data\n"
        "adapt-tools prepare-lang --position-dependent-phones=false dict lang\n"
        "adapt-tools make-lm dict ark:train/text lm.arpa\n"
        "train_gmm.sh --nj 1 --type mono --gaussians 30 --iterations 6 --realign '2 3 4 5' "
        "  data lang mono"
    )
    shutil.rmtree(folder / "audio")
    write_archive(folder, "model.zip")


def write_archive(folder, name, extra=(), **features):
    meta = {"phones": list(PITCHES), "version": "3.0.0", "features": {"dither": 0, **features}}
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tones/meta.json", json.dumps(meta))
        for file in ("final.mdl", "tree"):
            archive.write(folder / "mono" / file, f"tones/{file}")
        for member, content in extra:
            archive.writestr(member, content)


def join_into_textgrid(corpus, stem):
    """One long recording of a corpus's files, with a tier for each speaker."""
    parts, tiers = [], {}
    for path in sorted(corpus.glob("*/*.wav")):
        start = sum(map(len, parts)) / RATE
        parts.append(soundfile.read(path)[0])
        said = Interval(path.with_suffix(".txt").read_text(), start, sum(map(len, parts)) / RATE)
        tiers.setdefault(path.parent.name, []).append(said)
    stem.parent.mkdir()
    soundfile.write(stem.with_suffix(".wav"), np.concatenate(parts), RATE)
    write_tiers(stem.with_suffix(".TextGrid"), tiers, sum(map(len, parts)) / RATE)
