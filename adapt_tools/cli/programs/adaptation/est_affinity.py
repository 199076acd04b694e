from functools import partial
from itertools import product

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.cmllr.affinity import (
    Indices,
    NeighbourSearch,
    choose_queries,
    covariance,
    deviations,
    in_batches,
    scatter_of,
)
from adapt_tools.arrays import Doubles, Floats
from adapt_tools.cli.command import COUNT, INTEGERS, POSITIVE, REALS, option, program
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.cli.tables.labelled import open_groups, open_unlabelled
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import ALIGNMENT_AS_POSTERIORS
from adapt_tools.io.kaldi.matrices import write_matrix
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.workers import Mapper, Workers

_QUERIES_FOR_SCALE = 1024
_MIN_MEAN_WEIGHT = 1e-8

Grid = list[tuple[int, float]]


@program("<feats-rspecifier> <affinity-file>")
@option("neighbours", "80", "K, or several, like 20:80.", INTEGERS)
@option("rho", "", "Scale of the heat kernel, in squared feature units; or several.", REALS)
@option("relative-rho", "", "The same, over the median squared distance to a neighbour.", REALS)
@option("standardise", False, "Measure distances as if each feature had a variance of 1.")
@option("write-covariance", "", "File for each class's covariance, in the form of an affinity.")
@option("num-queries", 20000, "Most frames of a class whose neighbours are found.", POSITIVE)
@option("seed", 0, "For the choice of those frames.", COUNT)
@option("silence-phones", "", "Phones, like 1:2:3, of a second class.", INTEGERS)
@option("alignments", "", "Rspecifier of alignments, which say where those phones are.")
@option("model", "", "The model of the alignments.")
@option("job", 1, "Do only this share of the queries. Add the results with sum-matrices.", POSITIVE)
@option("num-jobs", 1, "Into how many shares.", POSITIVE)
@NUM_THREADS
def command(
    feats: str,
    output: str,
    *,
    neighbours: tuple[int, ...],
    rho: tuple[float, ...],
    relative_rho: tuple[float, ...],
    standardise: bool,
    write_covariance: str,
    num_queries: int,
    seed: int,
    silence_phones: tuple[int, ...],
    alignments: str,
    model: str,
    job: int,
    num_jobs: int,
    num_threads: int,
) -> None:
    """Estimate the affinity matrix for est-cmllr --affinity, from frames' nearest neighbours.

    By default --relative-rho is 1. With several values of K or rho, one search serves all, and
    <affinity-file> needs {K} or {rho} in it. Two classes are stacked by rows, speech first.

    e.g.: adapt-tools est-affinity --neighbours=20:80 --rho=40:60 scp:feats.scp 'R_{K}_{rho}'
    """
    if rho and relative_rho:
        raise AdaptError("Give --rho or --relative-rho, not both.")
    grid = list(dict.fromkeys(product(neighbours, rho or relative_rho or (1.0,))))
    if not grid or min(map(min, grid)) <= 0 or job > num_jobs:
        raise AdaptError("--neighbours and rho must be above 0, and --job at most --num-jobs.")
    names = [output.replace("{K}", str(k)).replace("{rho}", f"{scale:g}") for k, scale in grid]
    if len(set(names)) < len(names):
        raise AdaptError(
            f"There are {len(names)} results to write: put {{K}} and {{rho}} in {output}."
        )

    parts, classes = [], _read_classes(feats, alignments, model, silence_phones)
    for noun, frames in classes.items():
        if len(frames) <= max(neighbours):
            raise AdaptError(
                f"{feats} has {len(frames)} {noun}, too few for {max(neighbours)} neighbours. "
                "Lower --neighbours, or give more data."
            )
    scatters = [scatter_of(frames) for frames in classes.values()]
    if write_covariance and job == 1:
        write_object(write_covariance, write_matrix, np.vstack(list(map(covariance, scatters))))
    units = deviations(np.sum(scatters, 0)) if standardise else np.ones(len(scatters[0]))
    with Workers(num_threads) as workers:
        for noun in list(classes):
            queries = choose_queries(len(classes[noun]), num_queries, seed)
            log.info(f"Searching from {len(queries)} of {len(classes[noun])} {noun}.")
            share = slice(job - 1, None, num_jobs)
            search = NeighbourSearch(classes.pop(noun), units[:-1])
            found = _estimate(search, queries, share, grid, not rho, workers.map)
            parts.append([affinity * np.outer(units, units) for affinity in found])
    for name, *matrices in zip(names, *parts):
        write_object(name, write_matrix, np.vstack(matrices))
    log.info(f"Wrote {len(names)} affinities of {len(parts)} classes.")


def _read_classes(
    feats: str, alignments: str, model_name: str, silence_phones: tuple[int, ...]
) -> dict[str, Floats]:
    tally = Tally()
    if not (alignments or model_name or silence_phones):
        with open_unlabelled(feats, tally) as utterances:
            parts = [utterance.feats for _, utterance in utterances]
        tally.log_done("Read")
        return {"frames": np.concatenate(parts)}
    if not (alignments and model_name and silence_phones):
        raise AdaptError("Two classes need all of --silence-phones, --alignments and --model.")
    model, speech, silence = Model.from_file(model_name), [], []
    is_silence = model.pdf_classes(silence_phones)[model.transitions.pdf] == 1
    with open_groups(model, feats, alignments, "", tally, ALIGNMENT_AS_POSTERIORS) as groups:
        for _, ((frames, post),) in groups:
            speech.append(frames[~is_silence[post.ids]])
            silence.append(frames[is_silence[post.ids]])
    tally.log_files("alignments")
    tally.require_some(feats)
    return {
        "frames of speech": np.concatenate(speech),
        "frames of silence": np.concatenate(silence),
    }


def _estimate(
    frames: NeighbourSearch,
    queries: Indices,
    share: slice,
    grid: Grid,
    relative: bool,
    mapper: Mapper,
) -> list[Doubles]:
    """The share's part of R, for each K and rho."""
    around = partial(frames.around, neighbours=max(k for k, _ in grid))
    # Every job looks at the same few, to agree on the scale and on whether rho will do.
    sample = list(mapper(around, in_batches(queries[:_QUERIES_FOR_SCALE])))
    distances, kernels = np.concatenate([part.distances for part in sample]), []
    for k, scale in grid:
        if not (near := distances[:, :k][distances[:, :k] > 0]).size:
            raise AdaptError(f"The {k} nearest neighbours are all duplicates. Raise --neighbours.")
        median = float(np.median(near))
        rho = scale * median if relative else scale
        if np.exp(-near / rho).mean() < _MIN_MEAN_WEIGHT:
            raise AdaptError(
                f"With rho {rho:g} all weights vanish: the median squared distance to a neighbour "
                f"is {median:g}. Give a --rho near that, or a --relative-rho near 1."
            )
        log.info(f"For K = {k}, the median squared distance is {median:g}, and rho is {rho:g}.")
        kernels.append((k, rho))

    def sums(batch: Indices) -> Doubles:
        found = around(batch)
        return np.stack([found.sums(k, rho) for k, rho in kernels])

    size = sample[0].steps.shape[2] + 1
    batches = log.progress(in_batches(queries[share]), "batches")
    return list(sum(mapper(sums, batches), np.zeros((len(grid), size, size))) / len(queries))
