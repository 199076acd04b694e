"""Our lattices beside Kaldi's, as its programs read them, and memory on extreme utterances."""

import subprocess

import numpy as np

from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX, POSTERIORS, TOKENS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.io.kaldi.tables import read_map, write_map
from tests.benchmarks.measure import BIN, kaldi, measure, tool

_SCALE = "--acoustic-scale=0.083333"
_DEFAULT_BEAMS = _SCALE, "--beam=13", "--max-active=7000", "--lattice-beam=6", "--allow-partial"


def run(tasks, repeats):
    if not kaldi("lattice-oracle"):
        print("Comparing lattices needs Kaldi's programs on PATH.")
        return
    model, data, work = prepare(tasks)
    generate(model, work, "eval")
    agreement(model, data, work)
    for name in ("ten_minutes", "noise"):
        generate(model, work, name)


def prepare(tasks):
    model, data = tasks.shared / "kaldi" / "libri_tri", tasks.shared / "corpora" / "libri" / "eval"
    (work := tasks.work / "lattices").mkdir(exist_ok=True)
    tool("process-feats", model, data, f"ark:{work}/eval")
    frames = np.vstack(list(read_map(f"ark:{work}/eval", MATRIX).values()))
    noise = np.random.default_rng(0).normal(0, frames.std(0), (6000, frames.shape[1]))
    write_map(f"ark:{work}/ten_minutes", MATRIX, {"all": frames[:60000]})
    write_map(f"ark:{work}/noise", MATRIX, {"noise": noise})
    return model, data, work


def generate(model, work, name):
    system = model / "final.mdl", f"gunzip -c {model}/HCLG.fst.gz |", f"ark:{work}/{name}"
    programs = {
        "ours": [BIN / "adapt-tools", "gmm-latgen-faster"],
        "kaldi": [kaldi("gmm-latgen-faster")],
    }
    ours, peer = (
        measure([*program, *_DEFAULT_BEAMS, *system, f"ark:{work}/{name}.{side}"])
        for side, program in programs.items()
    )
    print(
        f"gmm-latgen-faster, {name}: {ours.cpu:.1f} s and {ours.megabytes:.0f} MB; "
        f"Kaldi {peer.cpu:.1f} s and {peer.megabytes:.0f} MB",
        flush=True,
    )


def agreement(model, data, work):
    numbers, text = read_symbols(model / "words.txt"), read_map(f"ark:{data}/text", TOKENS)
    # A word that the graph lacks gets a number that no lattice has.
    references = {key: np.array([numbers.get(w, 10**6) for w in text[key]]) for key in text}
    write_map(f"ark:{work}/references", ALIGNMENT, references)
    words, posts, result = [], [], f"ark:{work}/result"
    for side in ("ours", "kaldi"):
        lattices = f"ark:{work}/eval.{side}"
        _kaldi("lattice-best-path", _SCALE, lattices, result)
        words.append(read_map(result, ALIGNMENT))
        _kaldi("lattice-to-post", _SCALE, lattices, result)
        posts.append(Posteriors.concatenate(list(read_map(result, POSTERIORS).values())))
        log = _kaldi("lattice-oracle", lattices, f"ark:{work}/references", result)
        print(f"  oracle, {side}: {log[log.rindex('%WER') :].splitlines()[0]}")
    same = sum(np.array_equal(words[0].get(key), path) for key, path in words[1].items())
    keys = [post.frames.astype(np.int64) << 32 | post.ids for post in posts]
    _, ours, theirs = np.intersect1d(*keys, return_indices=True)
    shared = np.minimum(posts[0].weights[ours], posts[1].weights[theirs]).sum(dtype=float)
    print(
        f"  the same best words in {same} of {len(words[1])} utterances; "
        f"{100 * shared / posts[1].num_frames:.2f}% of the posterior mass is shared"
    )


def _kaldi(name, *arguments):
    return subprocess.run(
        [kaldi(name), *arguments], capture_output=True, text=True, check=True
    ).stderr
