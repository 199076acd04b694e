"""CMLLR for an SGMM, whose full covariances couple the rows of the transform.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Two-Stage Speaker Adaptation in Subspace
Gaussian Mixture Models".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapt_tools.adapt.cmllr.penalties import Penalty
from adapt_tools.adapt.cmllr.rows import Coupling, sweep_rows
from adapt_tools.adapt.cmllr.stats import MAX_VARIANCE_INFLATION, MIN_RELATIVE_VARIANCE
from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Floats, Mask, Reals, pack
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import axes
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy

_MAX_SWEEPS = 1000
_CONVERGED = 1e-5  # The gain of a sweep, per frame.


@dataclass(frozen=True, eq=False)
class FullCmllrStats(SpeakerStats):
    """One speaker's CMLLR statistics for an SGMM.

    linear: K of eq. (10), shape (dim, dim + 1).
    quadratic: a row pack(F(l, p)) of eq. (16) for each pair of rows l >= p.
    """

    linear: Doubles = axes("dimensions", "columns")
    quadratic: Doubles = axes("pairs of rows", "pairs of columns")

    after_cmllr = False

    def __post_init__(self) -> None:
        dim = len(np.atleast_1d(self.linear))
        expected = (dim, dim + 1), (dim * (dim + 1) // 2, (dim + 1) * (dim + 2) // 2)
        if (self.linear.shape, self.quadratic.shape) != expected:
            raise FormatError("their sizes do not agree")

    @classmethod
    def accumulate(cls, speaker: SpeakerSgmm, feats: Floats, gpost: Posteriors) -> "FullCmllrStats":
        sgmm = speaker.sgmm
        occupancy = SgmmOccupancy.of(speaker, feats, gpost, sums=False, mixed=True)
        squares, products = occupancy.moments(feats, np.zeros_like(speaker.shifts))
        scaled_shifts = np.einsum("ide,ie->di", sgmm.precisions, speaker.shifts, dtype=np.float64)
        linear = (
            sum(map(np.matmul, sgmm.scaled_projections, products)) + scaled_shifts @ squares[:, -1]
        )
        quadratic = pack(sgmm.precisions).astype(np.float64).T @ pack(squares)
        return cls(float(squares[:, -1, -1].sum()), linear, quadratic)

    @cached_property
    def _coupling(self) -> Coupling:
        return Coupling(self.quadratic)

    def curvature(self, transform: Reals) -> Doubles:
        """Multiply a transform by the second-order statistics: row l is sum_p w_p F(l, p)."""
        return self._coupling @ transform.astype(np.float64)

    def objective(self, transform: Reals) -> float:
        """Evaluate the auxiliary function of a transform, eq. (15)."""
        mean_slope = self.linear - self.curvature(transform) / 2
        return float(
            self.count * np.linalg.slogdet(transform[:, :-1])[1] + np.vdot(transform, mean_slope)
        )

    def penalized(self, penalty: Penalty) -> "FullCmllrStats":
        """Return statistics whose objective includes the penalty."""
        quadratic = self.quadratic + np.outer(pack(penalty.left), pack(penalty.right))
        return FullCmllrStats(self.count, self.linear + penalty.linear, quadratic)

    def solve(self, free: Mask, start: Doubles, sweeps: int | None) -> Doubles | None:
        """Find the best transform that is the identity outside `free`, or None if it is
        undetermined.

        This is Algorithm 2 of the paper. Without `sweeps`, it runs to convergence.
        """
        if not all(map(is_regular, self._coupling.diagonal, free)):
            return None
        start = np.where(free, start, identity(len(start)))
        gradient, count = self.linear - self._coupling @ start, float(self.count)
        limit, tolerance = (_MAX_SWEEPS, _CONVERGED * count) if sweeps is None else (sweeps, 0.0)
        return sweep_rows(self._coupling, gradient, start, free, limit, count, tolerance)


def is_regular(quadratic: Doubles, free: Mask) -> bool:
    """Tell whether the free features vary, each in a way that the others do not predict."""
    if not quadratic[-1, -1] > 0:
        return False
    chosen = np.flatnonzero(free[:-1])
    squares, sums = quadratic[np.ix_(chosen, chosen)], quadratic[-1, chosen]
    scatter = squares - np.outer(sums, sums) / quadratic[-1, -1]
    if not (scatter.diagonal() > MIN_RELATIVE_VARIANCE * squares.diagonal()).all():
        return False
    scales = scatter.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(scatter * np.outer(scales, scales))
    return bool((values > 0).all() and (vectors**2 @ (1 / values) < MAX_VARIANCE_INFLATION).all())
