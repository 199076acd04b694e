"""Subspace vector adaptation: an affine transform of an SGMM's substate vectors.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Two-Stage Speaker Adaptation in Subspace
Gaussian Mixture Models". Its j runs over substates here.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from adapt_tools.adapt.estimator import Estimator, SpeakerStats
from adapt_tools.adapt.newton import backtrack
from adapt_tools.adapt.sgmm.substate_objective import SubstateObjective
from adapt_tools.adapt.sgmm.sva_solvers import SOLVERS, Curvature
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Doubles, Floats, with_ones
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import ROWS, axes
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import Sgmm, SpeakerSgmm
from adapt_tools.models.sgmm_occupancy import SgmmOccupancy

_CONVERGED = 1e-6  # The gain of a step, per frame.


@dataclass(frozen=True, eq=False)
class SvaStats(SpeakerStats):
    """One speaker's statistics for SVA, eq. (6), for the substates that were seen.

    substates: the index j of each.
    counts: the occupancies gamma_ji, shape (seen, Gaussians).
    sums: y_j, shape (seen, subspace).
    log_scales: the count times the log of the speaker's factor in each Gaussian's weight.
    """

    substates: Doubles = axes(ROWS)
    counts: Doubles = axes(ROWS, "Gaussians")
    sums: Doubles = axes(ROWS, "subspace dimensions")
    log_scales: Doubles = axes("Gaussians")

    @classmethod
    def accumulate(cls, speaker: SpeakerSgmm, feats: Floats, gpost: Posteriors) -> "SvaStats":
        counts, _, sums, *_ = SgmmOccupancy.of(speaker, feats, gpost, sums=True, mixed=False)
        seen, count = np.flatnonzero(counts.any(1)), float(counts.sum())
        return cls(count, seen.astype(float), counts[seen], sums[seen], count * speaker.log_scales)

    def flaw_for(self, model: Model) -> str | None:
        sgmm = model.sgmm
        if not np.isin(self.substates, np.arange(len(sgmm.vectors))).all():
            return f"substates that {model.name} lacks"
        sizes = {"Gaussians": sgmm.num_gaussians, "subspace dimensions": sgmm.subspace_dim}
        return self.size_flaw(model.name, sizes)


@dataclass(frozen=True)
class Sva(Estimator[SvaStats]):
    """Estimates an SVA transform, by a few steps on the quadratic approximation of eq. (5).

    That approximation of the weights' term is local, so each step is checked and may be shortened.

    prior: the weight, in frames, of a penalty on the distance from [I 0].
    num_steps: the most steps that are taken.
    num_iters: the iterations of the solver within each step.
    """

    model: Model
    solver: str = "exact"
    prior: float = 1000.0
    min_count: float = 100.0
    num_steps: int = 3
    num_iters: int = 10

    field = "sva"
    label = "SVA"

    def __post_init__(self) -> None:
        if not self.model.is_sgmm:
            raise AdaptError(f"{self.model.name} is a GMM, but SVA needs an SGMM.")

    @property
    def kind(self) -> type[SvaStats]:
        return SvaStats

    @property
    def neutral(self) -> Doubles:
        return identity(self.model.sgmm.subspace_dim)

    @cached_property
    def _prior_factors(self) -> tuple[Doubles, Doubles]:
        """The penalty is tr(H D U D') / 2 for D = W - [I 0].

        H is `prior` times the mean H_i, and U the mean of u_j u_j'. It is thus what `prior` frames
        would lose if the unadapted model were right, whatever the basis of the subspace.
        """
        inputs = with_ones(self.model.sgmm.vectors)
        left, right = self.model.sgmm.curvatures.mean(0), inputs.T @ inputs / len(inputs)
        left, right = (x + 1e-4 * x.trace() / len(x) * np.eye(len(x)) for x in (left, right))
        return self.prior * left, right

    def objective(self, stats: SvaStats, value: Doubles) -> float:
        """Evaluate the true auxiliary function that eq. (4) approximates, less the penalty."""
        inputs, substates = _terms(self.model.sgmm, stats)
        (left, right), change = self._prior_factors, value - self.neutral
        return float(
            substates.values(inputs @ value.T).sum() - np.vdot(change, left @ change @ right) / 2
        )

    def solve(self, stats: SvaStats, start: Doubles) -> tuple[Doubles, str]:
        (inputs, substates), (left, right) = _terms(self.model.sgmm, stats), self._prior_factors
        objective = partial(self.objective, stats)
        transform, reached = start, objective(start)
        try:
            # C_j of eq. (5) changes little from step to step, and is dear to make again.
            curvature = Curvature(substates.curvatures(inputs @ start.T), inputs, left, right)
            solver = SOLVERS[self.solver](curvature, self.num_iters)
            for _ in range(self.num_steps):
                gradient = substates.gradients(inputs @ transform.T).T @ inputs
                gradient -= left @ (transform - self.neutral) @ right
                transform, gain = backtrack(objective, transform, solver(gradient), reached)
                reached += gain
                if gain <= _CONVERGED * stats.count:
                    break
        except np.linalg.LinAlgError:
            return start, "stays as it was (raise --sva-prior)"
        return transform, ""


@lru_cache(maxsize=1)
def _terms(sgmm: Sgmm, stats: SvaStats) -> tuple[Doubles, SubstateObjective]:
    """u_j of eq. (3), and the objective in terms of the adapted vectors."""
    inputs = with_ones(sgmm.vectors[stats.substates.astype(np.intp)])
    log_scales = stats.log_scales / (stats.count or 1)
    return inputs, SubstateObjective(sgmm, stats.counts, stats.sums, log_scales)
