"""Reading what force-align wrote."""

from pathlib import Path

import numpy as np
from praatio import textgrid


def tiers(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return {tier.name: [(x.label, x.start, x.end) for x in tier.entries] for tier in grid.tiers}


def read_tsv(path):
    header, *lines = Path(path).read_text().splitlines()
    return [dict(zip(header.split(), line.split("\t"), strict=True)) for line in lines]


def report(folder="out"):
    return {row["utterance"]: row for row in read_tsv(f"{folder}/utterances.tsv")}


def assert_near(found, expected, offset=0.0, tolerance=0.07):
    """The tolerance is wide because deltas reach four frames to each side."""
    assert [x[0] for x in found] == [x[0] for x in expected]
    errors = np.array([x[1:] for x in found]) - offset - [x[1:] for x in expected]
    np.testing.assert_allclose(errors, 0, atol=tolerance)
