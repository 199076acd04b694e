"""Three ways to maximise <gradient, D> - <D, F D> / 2 for the change D in an SVA transform.

Each is set up for one F, and gives a function from a gradient to D. Equation numbers are as in
`sva`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.cmllr.estimator import free_elements
from adapt_tools.adapt.cmllr.rows import Coupling, sweep_rows
from adapt_tools.arrays import Doubles, pack, packed_squares, unpack

Solver = Callable[[Doubles], Doubles]


class Curvature(NamedTuple):
    """Describes F, where F D = sum_j C_j D u_j u_j' + left D right. The last term is a prior."""

    packed: Doubles  # pack(C_j): (substates, pairs)
    inputs: Doubles  # u_j: (substates, subspace + 1)
    left: Doubles
    right: Doubles

    def coupling(self) -> Coupling:
        """Sum over the substates, to give the matrices of eq. (12)."""
        prior = np.outer(pack(self.left), pack(self.right))
        return Coupling(self.packed.T @ packed_squares(self.inputs) + prior)


def exactly(curvature: Curvature, _: int) -> Solver:
    """Make a solver that treats eq. (11) as one linear system, in S (S + 1) unknowns."""
    from scipy.linalg import cho_factor, cho_solve

    matrix = curvature.coupling().as_matrix(np.float64)
    factor = cho_factor(matrix.reshape(-1, matrix.shape[2]).T, overwrite_a=True, check_finite=False)
    return lambda slope: cho_solve(factor, slope.ravel(), check_finite=False).reshape(slope.shape)


def by_rows(curvature: Curvature, sweeps: int) -> Solver:
    """Make the solver of Algorithm 1: a diagonal transform first, and then sweeps of eq. (14)."""
    coupling = curvature.coupling()

    def solve(gradient: Doubles) -> Doubles:
        change = np.zeros_like(gradient)
        for form in ("diag", "full"):
            free = free_elements(form, len(gradient))
            change = sweep_rows(coupling, gradient - coupling @ change, change, free, sweeps)
        return change

    return solve


def by_gradient(curvature: Curvature, num_iters: int) -> Solver:
    """Make the solver of eq. (7): b in closed form, then the best step along A's gradient."""
    packed, inputs, left, right = curvature
    matrices = unpack(packed)
    bias_curvature = matrices.sum(0) + left * right[-1, -1]

    def times(change: Doubles) -> Doubles:
        moved = (matrices @ (inputs @ change.T)[..., None])[..., 0]
        return moved.T @ inputs + left @ change @ right

    def solve(gradient: Doubles) -> Doubles:
        change, gradient = np.zeros_like(gradient), gradient.copy()
        for _ in range(num_iters):
            step = np.zeros_like(change)
            step[:, -1] = np.linalg.solve(bias_curvature, gradient[:, -1])
            change += step
            gradient -= times(step)  # Its last column is now zero.
            response = times(gradient)
            length = np.vdot(gradient, gradient) / (np.vdot(gradient, response) or 1)
            change += length * gradient
            gradient -= length * response
        return change

    return solve


SOLVERS = {"exact": exactly, "rows": by_rows, "gradient": by_gradient}
