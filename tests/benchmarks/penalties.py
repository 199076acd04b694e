"""Affinities: time and accuracy. Penalties: what they add to est-cmllr."""

from itertools import islice

import numpy as np

from adapt_tools import read_matrices
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.matrices import read_matrix
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import write_map
from tests.benchmarks.measure import BIN, compare, tool


def run(task_of, repeats):
    task = task_of("libri")
    affinity, part = task.work / "affinity", f"ark:{task.work}/part"
    cost = tool("est-affinity", "--num-threads=2", task.feats, affinity)
    print(
        f"est-affinity, 2 threads: {cost.wall:.0f} s, CPU {cost.cpu:.0f} s, {cost.megabytes:.0f} MB"
    )

    frames = np.concatenate([x for _, x in islice(read_matrices(task.feats), 0, None, 10)])
    write_map(part, MATRIX, {"part": frames[:100_000]})
    found = []
    for options in (["--num-queries=100000"], []):
        tool("est-affinity", "--num-threads=2", *options, part, task.work / "R")
        found.append(read_object(str(task.work / "R"), read_matrix, "R"))
    error = np.linalg.norm(found[1] - found[0]) / np.linalg.norm(found[0])
    print(f"  on 100,000 frames, the sample is {error:.2%} from exact")

    penalties = [
        [],
        [f"--affinity={affinity}", "--theta=10"],
        ["--penalty=identity", "--theta=1000"],
    ]
    tables = [
        task.spk2utt,
        task.model,
        task.feats,
        task.post,
        "ark:/dev/null",
    ]
    plain, *costs = compare([[BIN / "est-cmllr", *p, *tables] for p in penalties], 2 * repeats + 1)
    for name, cost in zip(("manifold", "identity"), costs):
        print(f"est-cmllr with the {name} penalty: {cost.cpu / plain.cpu:.3f} times the CPU time")
