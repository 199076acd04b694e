"""A sample of each version of each of our formats keeps opening, with the values that it had."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from adapt_tools.cli.stats_tables import ANY_STATS
from adapt_tools.io.tables import read_map

STORED = Path(__file__).parent / "stored"


def test_statistics_of_version_1():
    """In each sample, every field counts up from 1."""
    records = read_map(f"ark:{STORED / 'stats_v1.ark'}", ANY_STATS)
    kinds = "FullCmllr Gmm Lda Mllt Sgmm SpeakerVector Sva Tree Ubm"
    assert sorted(records) == [f"{kind}Stats" for kind in kinds.split()]
    for key, (stats,) in records.items():
        assert type(stats).__name__ == key
        for item in fields(stats):
            values = getattr(stats, item.name)
            assert values.size and values.ndim == len(item.metadata["axes"])
            np.testing.assert_array_equal(values.ravel(), np.arange(values.size) + 1)
