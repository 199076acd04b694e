from contextlib import closing
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.means.stats import MeanStats
from adapt_tools.cli.command import AMOUNT, POSITIVE, option, program
from adapt_tools.cli.tables.stats import read_alike
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.stats import refuse_flawed, stats_codec
from adapt_tools.io.streams.temporary import TemporaryStore
from adapt_tools.models.model import Model
from adapt_tools.models.speaker_clusters import SpeakerClusters
from adapt_tools.train.speaker_clusters import describe_speakers, k_means


@program("<model> <regression-tree> <mean-stats-rspecifier> <cmllr-stats-rspecifier> <model-out>")
@option("clusters", 8, "How many to make.", POSITIVE)
@option("threshold", 5000.0, "A node needs a higher count for a transform of its own.", AMOUNT)
def command(
    name: str, tree: str, means: str, cmllrs: str, output: str, *, clusters: int, threshold: float
) -> None:
    """Make a cluster model: k-means over speakers, then MLLR and CMLLR for each cluster.

    Both tables are from acc-stats, by training speaker. The result holds model and tree too.

    e.g.: adapt-tools est-clusters final.mdl regression.tree ark:mean.acc ark:cmllr.acc jobs.mdl
    """
    model = Model.from_file(name).with_tree(tree)
    mllr, cmllr, transforms = Mllr(model, threshold=threshold), Cmllr(model), []
    with closing(TemporaryStore[Any]()) as store:
        first = _store_by_speaker(means, MeanStats, model, store)
        second = _store_by_speaker(cmllrs, CmllrStats, model, store)
        if odd := first.keys() ^ second.keys():
            raise AdaptError(f"Speaker {min(odd)} is in only one of {means} and {cmllrs}.")
        if clusters > len(first):
            raise AdaptError(
                f"{means} has {len(first)} speakers. Lower --clusters to at most that."
            )
        keys = np.array(sorted(first))
        labels = k_means(
            describe_speakers(model, (store.get(first[key]) for key in keys)), clusters
        )
        for label in range(labels.max() + 1):
            members = keys[labels == label]
            for_means, for_feats = (
                reduce(add, (store.get(offsets[key]) for key in members))
                for offsets in (first, second)
            )
            by_node, _ = mllr.for_nodes(for_means, mllr.tree.root + 1)
            transforms.append((by_node, cmllr.estimate((for_feats,)).value))
            log.info(f"Cluster {label + 1} has {for_means.count:g} frames, of {' '.join(members)}.")
    if len(transforms) < clusters:
        log.warning(f"The speakers are so alike that they make only {len(transforms)} clusters.")
    model._replace(clusters=SpeakerClusters(*map(np.array, zip(*transforms)))).to_file(output)
    log.info(f"Wrote a model with {len(transforms)} clusters of {len(keys)} speakers.")


def _store_by_speaker(
    table: str, kind: type[SpeakerStats], model: Model, store: TemporaryStore[Any]
) -> dict[str, int]:
    offsets = {}
    for _, key, (first, *others) in read_alike((table,), stats_codec(kind)):
        if key in offsets:
            raise AdaptError.repeated_key(key, table)
        refuse_flawed(f"of {key} in {table}", first.flaw_for(model))
        offsets[key] = store.put(sum(others, first))
    return offsets
