"""Basis fMLLR: a transform that is the identity plus a few directions learnt from other speakers.

Equation numbers are those of Povey and Yao, "A Basis Representation of Constrained MLLR Transforms
for Robust Adaptation".
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cmllr.sgmm_stats import FullCmllrStats
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.newton import backtrack
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import (
    Doubles,
    Floats,
    Reals,
    is_bounded,
    pack,
    packed_squares,
    unpack,
    with_ones,
)
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_symmetric, write_symmetric
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.stats import Stats, axes
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.gmm import DiagGmms

AnyStats = CmllrStats | FullCmllrStats

_SPEAKERS_AT_ONCE = 256


class Basis(NamedTuple):
    """Lists the directions in which a transform may leave the identity, the most useful first.

    directions: shape (bases, dim, dim + 1).
    size_scale: how many directions are used for each frame of speech, or 0 to use them all.
    num_iters, step_iters: the numbers of gradient steps, and of iterations in each line search.
    full_count: from this many frames on, the transform is not restricted at all.
    """

    directions: Floats
    size_scale: float = 0.2
    num_iters: int = 10
    step_iters: int = 3
    full_count: float = np.inf

    def fit(self, stats: AnyStats, start: Doubles) -> tuple[Doubles, Doubles]:
        """Estimate a transform by gradient ascent along as many bases as the count allows.

        The results are the transform and the weight of each basis that was used.
        """
        size = len(self.directions)
        if self.size_scale > 0:
            size = int(min(size, float(np.float32(self.size_scale)) * stats.count))
        directions = self.directions[:size].reshape(size, start.size)
        transform, weights, slope = start, np.zeros(size), stats.linear - stats.curvature(start)
        for _ in range(self.num_iters if size else 0):
            gradient = slope.copy()  # Eq. (38).
            gradient[:, :-1] += stats.count * np.linalg.inv(transform[:, :-1]).T
            coefficients = directions @ (gradient.ravel() / stats.count).astype(np.float32)
            change = (
                (coefficients @ directions).reshape(start.shape).astype(np.float64)
            )  # Eq. (39).
            bend = stats.curvature(change)
            rise, fall = float(np.vdot(change, slope)), float(np.vdot(change, bend))
            length = _step_length(
                transform, change, rise, fall, float(stats.count), self.step_iters
            )
            transform, slope = transform + length * change, slope - length * bend
            weights += length * coefficients
        return transform, weights


def _step_length(
    transform: Doubles, change: Doubles, slope: float, bend: float, count: float, num_iters: int
) -> float:
    """Newton's method for eq. (48): count log|det(A + k change)| + k slope - k^2 bend / 2."""
    if not bend > 0:
        return 0.0
    matrix, direction = transform[:, :-1], change[:, :-1]

    def objective(k: Doubles) -> float:
        return float(
            count * np.linalg.slogdet(matrix + k * direction)[1] + k * (slope - k * bend / 2)
        )

    length = np.zeros(())
    reached = objective(length)
    for _ in range(num_iters):
        ratio = np.linalg.solve(matrix + length * direction, direction)
        first = count * ratio.trace() + slope - length * bend
        second = max(bend + count * np.vdot(ratio, ratio.T), bend / 10)
        if abs(first) <= 1e-6 * second * abs(length):
            break
        length, gain = backtrack(objective, length, first / second, reached)
        reached += gain
    return float(length)


@dataclass(frozen=True)
class BasisCmllr(Cmllr):
    """Estimates CMLLR within a basis, which needs far fewer frames than a full transform."""

    basis: Basis | None = None

    def solve(self, stats: AnyStats, start: Doubles) -> tuple[Doubles, str]:
        if self.basis is None or stats.count >= self.basis.full_count:
            return super().solve(stats, start)
        with np.errstate(all="ignore"):
            transform, _ = self.basis.fit(stats, start)
        return (transform, "") if is_bounded(transform) else (start, "stays as it was")


@dataclass(frozen=True, eq=False)
class BasisStats(Stats):
    """The statistics for training a basis.

    scatter: the sum over speakers of g g' / count, for the gradient g at the identity, eq. (33).
    """

    count: float = axes()
    scatter: Doubles = axes("elements of a transform", "elements of a transform")

    @classmethod
    def accumulate(cls, dim: int, speakers: Iterable[CmllrStats]) -> "BasisStats":
        """Accumulate statistics from each speaker's own."""
        start, usable = identity(dim), (stats for stats in speakers if stats.count > 0)
        scatter, count = np.zeros((start.size, start.size)), 0.0

        def scaled_gradient(stats: CmllrStats) -> Doubles:
            nonlocal count
            count += stats.count
            gradient = stats.count * start + stats.linear - stats.curvature(start)
            return gradient.ravel() / np.sqrt(stats.count)

        while rows := list(map(scaled_gradient, islice(usable, _SPEAKERS_AT_ONCE))):
            scatter += (gradients := np.array(rows)).T @ gradients
        return cls(count, scatter)

    @classmethod
    def read(cls, reader: Reader) -> "BasisStats":
        """Parse the output of gmm-basis-fmllr-accs."""
        reader.expect(b"<BASISFMLLRACCUS>")
        reader.expect(b"<BETA>")
        count = reader.real()
        reader.expect(b"<GRADSCATTER>")
        scatter = read_symmetric(reader).astype(np.float64)
        reader.expect(b"</BASISFMLLRACCUS>")
        if not np.isfinite(count + scatter.sum()):
            raise FormatError("they hold NaN or infinite values")
        return cls(count, scatter)

    def write(self, writer: Writer) -> None:
        """Write them as gmm-basis-fmllr-accs does."""
        writer.token(b"<BASISFMLLRACCUS>")
        writer.token(b"<BETA>")
        writer.real(self.count, double=True)
        writer.newline()
        writer.token(b"<GRADSCATTER>")
        write_symmetric(writer, self.scatter)
        writer.token(b"</BASISFMLLRACCUS>")


def train_basis(gmms: DiagGmms, stats: BasisStats) -> tuple[Floats, Doubles]:
    """Find the directions in which the training speakers' transforms gain most.

    They are the eigenvectors of the scatter of the gradients, relative to the expected Hessian. The
    results are the directions (bases, dim, dim + 1) and each one's gain per frame.
    """
    from scipy.linalg import eigh

    values, vectors = eigh(stats.scatter, _expected_hessian(gmms), overwrite_b=True)
    directions = vectors.T[::-1].reshape(-1, gmms.dim, gmms.dim + 1).astype(np.float32)
    return directions, values[::-1] / (2 * stats.count or np.inf)


def _expected_hessian(gmms: DiagGmms) -> Doubles:
    """Eqs. (28) to (31), for frames drawn from the model, with all pdfs equally likely."""
    dim = gmms.dim
    scales = gmms.precisions * (gmms.weights[:, None] / np.float64(gmms.num_pdfs))
    second_moments = packed_squares(with_ones(gmms.means))
    second_moments[:, np.flatnonzero(pack(np.eye(dim)))] += gmms.variances
    hessian = np.zeros((dim, dim + 1, dim, dim + 1))
    hessian[np.arange(dim), :, np.arange(dim)] = unpack(scales.T @ second_moments)
    rows, columns = np.indices((dim, dim))
    hessian[rows, columns, columns, rows] += 1  # From the log-determinant.
    return hessian.reshape(dim * (dim + 1), -1)


def sgmm_directions(matrices: tuple[Reals, ...]) -> Floats:
    """Convert the bases of an SGMM's .fmllr_mdl into changes to a transform of the plain features.

    They are stored for whitened features, and in coordinates in which the Hessian is the identity.
    Equation numbers are those of Povey et al., "The Subspace Gaussian Mixture Model: a Structured
    Model for Speech Recognition". matrices: as `Sgmm.fmllr_matrices`.
    """
    whitening, inverse, scatter, *bases = matrices
    stored, dim = np.array(bases, np.float64), len(scatter)
    square, by_column = stored[..., :dim], 1.0 + scatter
    # Eqs. (B.21) to (B.24). Each element above the diagonal is coupled with its mirror image.
    upper = np.triu(square, 1) / np.sqrt(by_column - 1 / by_column[:, None] + np.tri(dim))
    lower = np.tril(square, -1) / np.sqrt(by_column) - upper.transpose(0, 2, 1) / by_column
    stored[..., :dim] = upper + lower + square * np.diag((1 + by_column) ** -0.5)
    extended = np.vstack([whitening, np.eye(dim + 1)[-1]])
    return (inverse[:, :dim] @ stored @ extended).astype(np.float32)  # Eq. (B.25).
