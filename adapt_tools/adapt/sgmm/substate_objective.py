"""The auxiliary function of an SGMM's substate vectors, which SVA and training both raise."""

import numpy as np

from adapt_tools.arrays import Doubles, Reals, pack, packed_squares, unpack
from adapt_tools.models.sgmm import Sgmm


class SubstateObjective:
    """Evaluates each substate's auxiliary function, and its derivatives, at any vectors.

    Q(v) = y' v - v' (sum_i gamma_i H_i) v / 2 + sum_i gamma_i log w_i(v).

    counts: gamma, shape (substates, Gaussians).
    sums: y, shape (substates, subspace), which is also the shape of the vectors.
    """

    def __init__(self, sgmm: Sgmm, counts: Doubles, sums: Doubles, log_scales: Reals | float = 0.0):
        self._sgmm, self._counts, self._sums, self._log_scales = sgmm, counts, sums, log_scales
        self._packed = counts @ pack(sgmm.curvatures)
        self._curvatures = unpack(self._packed)

    def values(self, vectors: Doubles) -> Doubles:
        """Compute Q for each substate."""
        log_weights = self._sgmm.log_weights(vectors, self._log_scales)
        means = vectors * (self._sums - self._times(vectors) / 2)
        return means.sum(1) + (self._counts * log_weights).sum(1)

    def gradients(self, vectors: Doubles) -> Doubles:
        """Compute the gradient of Q for each substate."""
        surplus = self._counts - self._expected(vectors)
        return self._sums - self._times(vectors) + surplus @ self._sgmm.weight_projections

    def curvatures(self, vectors: Doubles) -> Doubles:
        """Approximate minus the Hessian of Q for each substate, packed.

        The weights' term is only approximated near `vectors`, not bounded, so a step must be
        checked.
        """
        squares = packed_squares(self._sgmm.weight_projections.astype(np.float64))
        return self._packed + np.maximum(self._counts, self._expected(vectors)) @ squares

    def _times(self, vectors: Doubles) -> Doubles:
        return (self._curvatures @ vectors[..., None])[..., 0]

    def _expected(self, vectors: Doubles) -> Doubles:
        weights = np.exp(self._sgmm.log_weights(vectors, self._log_scales))
        return self._counts.sum(1, keepdims=True) * weights
