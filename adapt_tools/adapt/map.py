"""Choosing the MAP estimator that suits a model."""

from adapt_tools.adapt.means.map import GmmMap
from adapt_tools.adapt.means.neighbours import nearest_neighbours
from adapt_tools.adapt.sgmm.map import SgmmMap
from adapt_tools.models.model import Model

TAU, UPDATE, NUM_NEIGHBOURS = 10.0, "mvw", 20


def map_estimator(
    model: Model, tau: float = TAU, update: str = UPDATE, num_neighbours: int = NUM_NEIGHBOURS
) -> GmmMap | SgmmMap:
    """Make the MAP estimator for a GMM or an SGMM.

    An SGMM has no use for neighbours, and keeps its weights.
    """
    if model.is_sgmm:
        return SgmmMap(model, tau, update)
    neighbours = nearest_neighbours(model, num_neighbours) if num_neighbours else None
    return GmmMap(model, tau, update, neighbours)
