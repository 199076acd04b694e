"""Extended Baum-Welch for an SGMM, which raises a discriminative objective such as MMI.

That objective is a numerator's log-likelihood less a denominator's. So its gradient is the
difference of theirs, and the sum of their curvatures says how far it is safe to step.
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Reals
from adapt_tools.train.sgmm.auxiliary import Auxiliary, Quadratic, covariance_objective
from adapt_tools.train.sgmm.updates import Updated, Updater, climb, climb_speaker_weights
from adapt_tools.train.ubm import floor_covariances

_WEIGHT_ITERATIONS = 50
_MAX_IMPR_U = 0.25


@dataclass(frozen=True)
class ExtendedBaumWelch(Updater):
    """Updates an SGMM discriminatively. The options have the names of sgmm2-est-ebw's.

    tau_*: a count that slows the parameters with little data.
    lrate_*: the share of a Newton step that is taken.
    cov_min_value: no variance shrinks by more than this factor, or grows by more than its inverse.
    """

    numerator: Auxiliary
    denominator: Auxiliary
    tau_v: float = 50.0
    lrate_v: float = 0.5
    tau_m: float = 500.0
    lrate_m: float = 0.5
    tau_n: float = 500.0
    lrate_n: float = 0.5
    tau_w: float = 50.0
    lrate_w: float = 1.0
    tau_u: float = 50.0
    lrate_u: float = 1.0
    tau_sigma: float = 500.0
    lrate_sigma: float = 0.5
    cov_min_value: float = 0.5
    tau_c: float = 10.0
    min_substate_weight: float = 1e-5
    max_cond: float = 1e5

    def vectors(self) -> Updated:
        vectors, total = self.numerator.sgmm.vectors.astype(np.float64), 0.0
        runs = zip(self.numerator.in_vectors(), self.denominator.in_vectors())
        for (rows, _, numerator), (_, _, denominator) in runs:
            quadratic = _difference(numerator, denominator, self.tau_v, self.lrate_v)
            vectors[rows], gain = climb(vectors[rows], quadratic, self.max_cond)
            total += gain
        return vectors, total

    def mean_projections(self) -> Updated:
        both = self.numerator.in_mean_projections(), self.denominator.in_mean_projections()
        quadratic = _difference(*both, self.tau_m, self.lrate_m)
        return climb(self.numerator.sgmm.mean_projections, quadratic, self.max_cond)

    def speaker_projections(self) -> Updated:
        both = self.numerator.in_speaker_projections(), self.denominator.in_speaker_projections()
        quadratic = _difference(*both, self.tau_n, self.lrate_n)
        return climb(self.numerator.sgmm.speaker_projections, quadratic, self.max_cond)

    def weight_projections(self, vectors: Reals) -> Updated:
        old = self.numerator.sgmm.weight_projections
        numerator = self.numerator.in_weight_projections(vectors, old)
        denominator = self.denominator.in_weight_projections(vectors, old)
        quadratic = _difference(numerator, denominator, self.tau_w, self.lrate_w)
        return climb(old, quadratic, self.max_cond)

    def speaker_weight_projections(self) -> Updated:
        numerator = self.numerator.in_speaker_weight_projections()
        denominator = self.denominator.in_speaker_weight_projections()
        quadratic = _difference(numerator, denominator, self.tau_u, self.lrate_u)
        return climb_speaker_weights(self.numerator.sgmm, quadratic, self.max_cond, _MAX_IMPR_U)

    def precisions(self) -> Updated:
        """The difference of the scatters gets enough frames of the old covariance to make up the
        count that the learning rate asks for.
        """
        numerator, denominator, sgmm = self.numerator, self.denominator, self.numerator.sgmm
        counts = (numerator.counts + denominator.counts + self.tau_sigma) / self.lrate_sigma + 1e-10
        smoothing = counts - (numerator.counts - denominator.counts)
        scatters = numerator.scatters - denominator.scatters
        scatters += smoothing[:, None, None] * sgmm.covariances
        old, limit = sgmm.precisions.astype(np.float64), self.cov_min_value
        covariances = floor_covariances(scatters / counts[:, None, None], limit * sgmm.covariances)
        new = floor_covariances(np.linalg.inv(covariances), limit * old)
        after, before = (covariance_objective(x, scatters, counts) for x in (new, old))
        return new, float((after - before).sum())

    def mixture_weights(self) -> Updated:
        """Maximise the sum of num_m log c_m - den_m c_m / old_m, by a fixed point.

        Adding a constant to every slope changes nothing, since the weights add up to 1. So the
        steepest is taken off, which keeps each step positive.
        """
        layout = self.numerator.sgmm.substates
        old = np.maximum(self.numerator.sgmm.mixture_weights.astype(np.float64), 1e-30)
        counts = self.numerator.stats.mixture_counts + (self.tau_c + 1e-10) * old
        slopes = self.denominator.stats.mixture_counts / old
        slack = np.maximum.reduceat(slopes, layout.offsets[:-1]).repeat(layout.sizes) - slopes
        new = old
        for _ in range(_WEIGHT_ITERATIONS):
            new = counts + slack * new
            new /= layout.pdf_totals(new)
        new = np.maximum(new, max(self.min_substate_weight, 1e-30))
        new /= layout.pdf_totals(new)
        return new, float(counts @ np.log(new / old) - slopes @ (new - old))


def _difference(numerator: Quadratic, denominator: Quadratic, tau: float, rate: float) -> Quadratic:
    counts = np.maximum(numerator.counts + denominator.counts, 1e-10)
    stiffness = (1 + tau / counts) / max(rate, 1e-10)
    return numerator._replace(
        gradients=numerator.gradients - denominator.gradients,
        curvatures=(numerator.curvatures + denominator.curvatures) * stiffness[:, None, None],
    )
