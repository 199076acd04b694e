"""Row-by-row ascent, for a transform whose rows are coupled.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Two-Stage Speaker Adaptation in Subspace
Gaussian Mixture Models". One update serves CMLLR, eq. (17), and SVA, eq. (14), where beta is 0.
"""

from math import copysign, sqrt

import numpy as np

from adapt_tools.arrays import Doubles, Mask, Reals, unpack


class Coupling:
    """Multiplies a transform by the matrices F(l, p) of eq. (12) or (16), which couple its rows.

    packed: the sum of outer products pack(left) pack(right)', for F(l, p) = sum left[l, p] right.
    """

    def __init__(self, packed: Reals) -> None:
        self._packed, self._pairs = packed, unpack(np.arange(len(packed)))
        self.diagonal: Reals = unpack(packed[self._pairs.diagonal()])  # F(r, r)

    def __matmul__(self, transform: Doubles) -> Doubles:
        return np.array([transform.ravel() @ self._row(row) for row in range(len(transform))])

    def as_matrix(self, dtype: type) -> Reals:
        """Unpack the map into shape (rows, columns, rows * columns), four times its packed size."""
        rows, columns, _ = self.diagonal.shape
        matrix: Reals = np.empty((rows, columns, rows * columns), dtype)
        for row in range(rows):
            matrix[row] = self._row(row).T
        return matrix

    def _row(self, row: int) -> Reals:
        """F(row, p) for each p, one below the other."""
        return np.concatenate(unpack(self._packed[self._pairs[row]]))


class DenseCoupling:
    """Serves as a `Coupling` where the matrices F(l, p) are not symmetric.

    blocks: element [l, :, p, :] is F(l, p).
    """

    def __init__(self, blocks: Doubles) -> None:
        self._blocks = blocks
        self.diagonal: Reals = np.einsum("rcre->rce", blocks)

    def __matmul__(self, transform: Doubles) -> Doubles:
        return np.tensordot(self._blocks, transform)

    def as_matrix(self, dtype: type) -> Reals:
        """Give the map in shape (rows, columns, rows * columns)."""
        return self._blocks.reshape(*self._blocks.shape[:2], -1).astype(dtype)


def sweep_rows(
    coupling: Coupling | DenseCoupling,
    gradient: Doubles,
    start: Doubles,
    free: Mask,
    sweeps: int,
    beta: float = 0.0,
    tolerance: float = 0.0,
) -> Doubles:
    """Maximise beta log|det A| + <gradient, D> - <D, coupling @ D> / 2, for [A b] = start + D.

    Only the `free` elements change. It stops early once a sweep gains no more than `tolerance`.
    """
    both = free[:, :, None] & free[:, None, :]
    solvers = np.linalg.inv(np.where(both, coupling.diagonal, np.eye(free.shape[1]))) * both
    # A sweep takes as long as reading this does. Its rounding fades as the steps shrink.
    rough = coupling.as_matrix(np.float32)
    transform, gradient, size = start.copy(), gradient.copy(), len(start)
    for _ in range(sweeps):
        gain = 0.0
        inverse = np.linalg.inv(transform[:, :size]) if beta else transform
        for row, solver in enumerate(solvers):
            slope = gradient[row]
            step = solver @ slope
            if beta:
                # Scaled so that their product with the row is 1.
                cofactors = inverse[:, row].copy()
                direction = solver[:, :size] @ cofactors
                pp, pk = cofactors @ direction[:size], 1 + cofactors @ step[:size]
                # Of the roots of pp alpha^2 + pk alpha = beta, the smaller gains more.
                alpha = 2 * beta / (pk + copysign(sqrt(abs(pk * pk + 4 * pp * beta)), pk))
                step += alpha * direction
                inverse -= np.outer(cofactors * (alpha / beta), step[:size] @ inverse)
                gain += beta * np.log(abs(beta / alpha))
            gain += step @ (slope - coupling.diagonal[row] @ step / 2)
            transform[row] += step
            gradient -= (step.astype(np.float32) @ rough[row]).reshape(gradient.shape)
        if not gain > tolerance:
            break
    return transform
