from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.estimator import Estimator
from adapt_tools.adapt.map import map_estimator
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.adapt.sgmm.sva import Sva
from adapt_tools.adapt.space.stats import ContextStats
from adapt_tools.cli.command import option, program
from adapt_tools.cli.loops.source import SOURCE_OPTIONS, StatsSource
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.stats import stats_codec
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.workflows.estimates import Speaker

_USERS: dict[str, Callable[[Model], Estimator[Any]]] = {
    "cmllr": Cmllr,
    "mean": Mllr,
    "map": partial(map_estimator, num_neighbours=0),
    "sva": Sva,
    "spk-vecs": SpeakerVectors,
}


@program("<model> <feats-rspecifier> <post-rspecifier> <stats-wspecifier>")
@option("type", "cmllr", "Kind of statistics.", tuple(_USERS))
@SOURCE_OPTIONS
def command(
    model_name: str, feats: str, posteriors: str, stats: str, *, type: str, **given: Any
) -> None:
    """Accumulate adaptation statistics for each speaker or utterance.

    Adaptation that is already known, keyed like the output, is applied to find the posteriors.

    e.g.: acc-stats --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:stats.1
    """
    source = StatsSource.take(given)
    model = source.load(model_name, space_too=type == "mean")
    if type in ("sva", "spk-vecs"):
        source.check_order(type.replace("-", "_"))
    kind = ContextStats if model.space else _USERS[type](model).kind
    records, count = 0, 0.0
    with (
        TableWriter(stats, stats_codec(kind)) as writer,
        source.open(model, feats, posteriors) as (adapter, workers, speakers),
    ):

        def accumulate(
            speaker: Speaker, utterances: Iterable[Block]
        ) -> tuple[str, tuple[Any, ...]]:
            key, known = speaker
            return key, adapter.accumulate(kind, in_blocks(utterances), known)

        for key, classes in workers.by_group(accumulate, speakers):
            writer.write(key, classes)
            records += 1
            count += sum(part.count for part in classes)
    log.info(f"Wrote {type} statistics for {records} keys, over {count:g} frames.")
