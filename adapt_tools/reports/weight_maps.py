"""Where languages lie in a space."""

from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.models.model import Model


class WeightMap(NamedTuple):
    """The points of some languages, for a heat map.

    weights: shape (languages, clusters), with NaN where a language's space lacks the cluster.
    """

    name: str
    languages: list[str]
    clusters: list[str]
    weights: Doubles
    caption: str

    @property
    def title(self) -> str:
        return self.name.replace("_", " ")


def read_maps(listing: str) -> list[WeightMap]:
    """Read a listing of points. Lines that share a name make one map, with classes averaged."""
    points: dict[str, dict[str, dict[str, float]]] = {}
    captions: dict[str, str] = {}
    for number, row in read_rows(listing):
        if len(row) not in (3, 4) or "/" in row[0]:
            raise AdaptError(f"Line {number} of {listing} should be a name, a space and weights.")
        name, model, table, *sparsity = row
        space = Model.from_file(model).require_space()
        for key, point in read_map(table, MATRIX).items():
            if point.shape[1] != 1 + len(space.names):
                raise AdaptError(f"The point of {key} in {table} is not one of {model}.")
            points.setdefault(name, {})[key] = dict(zip(space.names, point[:, 1:].mean(0).tolist()))
        if sparsity:
            sizes = ", ".join(f"{n} {tree.num_pdfs}" for n, tree in zip(space.names, space.trees))
            captions[name] = (
                f"{space.tree.num_pdfs} bias leaves and {len(space.means)} cluster leaves "
                f"({sizes}). G is {sparsity[0]}% zeros."
            )
    maps = []
    for name, rows in points.items():
        clusters = sorted({cluster for by_cluster in rows.values() for cluster in by_cluster})
        weights = np.array(
            [[by_cluster.get(c, np.nan) for c in clusters] for by_cluster in rows.values()]
        )
        maps.append(WeightMap(name, list(rows), clusters, weights, captions.get(name, "")))
    return maps
