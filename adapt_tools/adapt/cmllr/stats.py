"""CMLLR for diagonal GMMs: the statistics, their stored form, and their maximum.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Regularized Constrained Maximum
Likelihood Linear Regression for Speech Recognition".
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.adapt.cmllr.penalties import Penalty
from adapt_tools.adapt.estimator import SpeakerStats
from adapt_tools.arrays import Doubles, Floats, Mask, Reals, pack, unpack
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.stats import axes
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.kernels import native
from adapt_tools.models.gmm import DiagGmms

# Statistics are good to about 1e-7, so a direction with less variance than this is rounding noise.
MAX_VARIANCE_INFLATION = 1e5
MIN_RELATIVE_VARIANCE = 1e-11
_SWEEPS = 40  # As in Kaldi.


@dataclass(frozen=True, eq=False)
class CmllrStats(SpeakerStats):
    """One speaker's CMLLR statistics for a diagonal GMM.

    count: beta.
    linear: the first-order statistics k_i, shape (dim, dim + 1).
    quadratic: the second-order statistics G_i, shape (dim, dim + 1, dim + 1).
    """

    linear: Doubles = axes("dimensions", "columns")
    quadratic: Doubles = axes("dimensions", "columns", "columns")

    after_cmllr = False
    block_frames = 1 << 16  # The more frames each Gaussian has in a block, the less each costs.

    @classmethod
    def accumulate(cls, gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> "CmllrStats":
        """Accumulate the sums below eq. (2), from features and Gaussian posteriors."""
        dim = gmms.dim
        linear, quadratic = np.empty((dim, dim + 1)), np.empty((dim, dim + 1, dim + 1))
        entries = gpost.frames, gpost.ids, gpost.weights
        count = native.cmllr_stats(
            gmms.natural_params, gmms.offsets, feats, *entries, linear, quadratic
        )
        return cls(count, linear, quadratic)

    @property
    def dim(self) -> int:
        return len(self.linear)

    def curvature(self, transform: Reals) -> Doubles:
        """Multiply a transform by the second-order statistics: row i is w_i G_i."""
        return (self.quadratic @ transform[:, :, None])[:, :, 0]

    def objective(self, transform: Reals) -> float:
        """Evaluate the auxiliary function of a transform W = [A b].

        It is beta log|det A| + sum_i (w_i k_i' - w_i G_i w_i' / 2), eq. (2).
        """
        mean_slope = self.linear - self.curvature(transform) / 2
        return float(
            self.count * np.linalg.slogdet(transform[:, :-1])[1] + np.vdot(transform, mean_slope)
        )

    def penalized(self, penalty: Penalty) -> "CmllrStats":
        """Return statistics whose objective includes the penalty, eq. (10)."""
        quadratic = self.quadratic + penalty.left.diagonal()[:, None, None] * penalty.right
        return CmllrStats(self.count, self.linear + penalty.linear, quadratic)

    def solve(self, free: Mask, start: Doubles, sweeps: int | None) -> Doubles | None:
        """Find the best transform that is the identity outside `free`, or None if it is
        undetermined.

        The row update is that of Gales, "Maximum likelihood linear transformations for HMM-based
        speech recognition". Here each row's bias is solved for first, which centres the statistics.
        The steps stay the same, and a block-diagonal transform becomes a full one for each block.
        """
        dim = self.dim
        weight = self.quadratic[:, dim, dim]
        if not (weight > 0).all():
            return None
        # Given row i of A, the best bias is target[i] - A[i] @ centre[i].
        centre = self.quadratic[:, dim, :dim] / weight[:, None]
        target = self.linear[:, dim] / weight
        linear = self.linear[:, :dim] - self.linear[:, dim:] * centre
        squares = np.einsum("iii->i", self.quadratic[:, :dim, :dim])
        spread = squares - weight * centre.diagonal() ** 2
        if not free[:, :dim].any():
            matrix = np.eye(dim)
        elif not (spread > MIN_RELATIVE_VARIANCE * squares).all():
            return None
        elif free[:, :dim].sum() == dim:
            # The positive root of spread * a**2 - k * a - count.
            k = linear.diagonal()
            matrix = np.diag((k + np.sqrt(k * k + 4 * spread * self.count)) / (2 * spread))
        elif sweeps == 0:
            return start
        else:
            matrix = np.zeros((dim, dim))
            bounds = [*sorted(set(free.argmax(1).tolist())), dim]
            for span in map(slice, bounds, bounds[1:]):
                part = centre[span, span]
                quadratic = (weight[span, None] * part)[:, :, None] * -part[:, None, :]
                quadratic += self.quadratic[span, span, span]
                block = start[span, span].copy()
                inflation = native.update_rows(
                    self.count, linear[span, span].copy(), quadratic, sweeps or _SWEEPS, block
                )
                if inflation > MAX_VARIANCE_INFLATION:
                    return None
                matrix[span, span] = block
        return np.column_stack([matrix, target - (matrix * centre).sum(1)])

    @property
    def sizes(self) -> dict[str, int]:
        return {"dimensions": self.dim}

    @classmethod
    def read_fields(cls, reader: Reader) -> "CmllrStats":
        reader.expect(b"<Count>")
        count = reader.real()
        reader.expect(b"<Linear>")
        linear = read_matrix(reader, np.float64)
        reader.expect(b"<Quadratic>")
        packed = read_matrix(reader, np.float64)
        dim = len(linear)
        if linear.shape != (dim, dim + 1) or packed.shape != (dim, (dim + 1) * (dim + 2) // 2):
            raise FormatError(f"their sizes, {linear.shape} and {packed.shape}, do not agree")
        return cls(count, linear, unpack(packed))

    def write_fields(self, writer: Writer) -> None:
        writer.token(b"<Count>")
        writer.real(self.count, double=True)
        writer.token(b"<Linear>")
        write_matrix(writer, self.linear, np.float64)
        writer.token(b"<Quadratic>")
        write_matrix(writer, pack(self.quadratic), np.float64)
