"""Reading and adding tables of statistics."""

from collections.abc import Iterator
from typing import Any, TypeVar

from adapt_tools.adapt.cmllr.sgmm_stats import FullCmllrStats
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.means.map import MomentStats
from adapt_tools.adapt.means.stats import MeanStats
from adapt_tools.adapt.sgmm.map import ProjectionStats
from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectorStats
from adapt_tools.adapt.sgmm.sva import SvaStats
from adapt_tools.adapt.space.stats import ContextStats
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.stats import Stats, add_all, add_classes, describe, stats_codec
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.projections import LdaStats, MlltStats
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.space import SpaceStats
from adapt_tools.train.tree_stats import TreeStats
from adapt_tools.train.ubm import UbmStats

S = TypeVar("S", bound=Stats)

ANY_STATS: Codec[tuple[Any, ...]] = stats_codec(
    CmllrStats,
    FullCmllrStats,
    SpeakerVectorStats,
    SvaStats,
    MeanStats,
    MomentStats,
    ProjectionStats,
    GmmStats,
    SgmmStats,
    UbmStats,
    LdaStats,
    MlltStats,
    TreeStats,
    ContextStats,
    SpaceStats,
)


def read_alike(
    sources: tuple[str, ...], codec: Codec[tuple[S, ...]]
) -> Iterator[tuple[str, str, tuple[S, ...]]]:
    """Yield the source, key and value of every record, and raise unless they can all be added."""
    expected = None
    for source in sources:
        for key, classes in read_table(source, codec):
            expected = expected or (describe(classes), source)
            if describe(classes) != expected[0]:
                raise AdaptError(
                    f"Statistics of {key} in {source} have {describe(classes)}, but the first in "
                    f"{expected[1]} have {expected[0]}. Use one model and the same options."
                )
            yield source, key, classes
    if expected is None:
        raise NothingProcessedError(f"Nothing was processed: {', '.join(sources)} is empty.")


def read_sums(sources: tuple[str, ...], codec: Codec[tuple[S, ...]]) -> dict[str, tuple[S, ...]]:
    """Add up the records of each key."""
    sums: dict[str, tuple[S, ...]] = {}
    for _, key, classes in read_alike(sources, codec):
        sums[key] = add_classes(sums[key], classes) if key in sums else classes
    return sums


def read_total(sources: tuple[str, ...], kind: type[S]) -> S:
    """Add up all records and classes, whatever their keys."""
    records = (classes for _, _, classes in read_alike(sources, stats_codec(kind)))
    first, *others = add_all(records)
    return sum(others, first)
