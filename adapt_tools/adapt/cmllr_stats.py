"""Sufficient statistics for constrained MLLR, and their stored form.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Regularized Constrained Maximum
Likelihood Linear Regression for Speech Recognition".
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals, pack, unpack
from adapt_tools.errors import FormatError
from adapt_tools.io.matrices import read_matrix, write_matrix
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.reader import Reader
from adapt_tools.io.stats import Stats, stats_codec
from adapt_tools.io.writer import Writer
from adapt_tools.kernels import native
from adapt_tools.models.gmm import DiagGmms


@dataclass(frozen=True, eq=False)
class CmllrStats(Stats):
    """count: beta. linear: k_i, shape (dim, dim + 1). quadratic: G_i, (dim, dim + 1, dim + 1)."""

    count: float
    linear: Doubles
    quadratic: Doubles

    @classmethod
    def zeros(cls, dim: int) -> "CmllrStats":
        return cls(0.0, np.zeros((dim, dim + 1)), np.zeros((dim, dim + 1, dim + 1)))

    @classmethod
    def accumulate(cls, gmms: DiagGmms, feats: Floats, gpost: Posteriors) -> "CmllrStats":
        """The sums below eq. (2), from features (frames, dim) and Gaussian posteriors."""
        dim = gmms.dim
        linear, quadratic = np.empty((dim, dim + 1)), np.empty((dim, dim + 1, dim + 1))
        entries = gpost.frames, gpost.ids, gpost.weights
        count = native.cmllr_stats(gmms.natural, gmms.offsets, feats, *entries, linear, quadratic)
        return cls(count, linear, quadratic)

    @property
    def dim(self) -> int:
        return len(self.linear)

    def objective(self, transform: Reals) -> float:
        """Eq. (2): beta log|det A| + sum_i (w_i k_i' - w_i G_i w_i' / 2), for W = [A b]."""
        pull = self.linear - (self.quadratic @ transform[:, :, None])[:, :, 0] / 2
        return float(
            self.count * np.linalg.slogdet(transform[:, :-1])[1] + np.vdot(transform, pull)
        )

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


ClassStats = tuple[CmllrStats, ...]  # One for each regression class.

CMLLR_STATS = stats_codec(CmllrStats)
