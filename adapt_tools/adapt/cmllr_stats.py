"""Sufficient statistics for constrained MLLR, and their stored form.

Equation numbers are those of Hamidi Ghalehjegh and Rose, "Regularized Constrained Maximum
Likelihood Linear Regression for Speech Recognition".
"""

from dataclasses import dataclass

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals
from adapt_tools.errors import FormatError
from adapt_tools.io.codecs import Codec
from adapt_tools.io.matrices import read_matrix, write_matrix
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.reader import Reader
from adapt_tools.io.writer import Writer
from adapt_tools.kernels import native
from adapt_tools.models.gmm import DiagGmms

_VERSION = 1


@dataclass(frozen=True, eq=False)
class CmllrStats:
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

    def __add__(self, other: "CmllrStats") -> "CmllrStats":
        return CmllrStats(
            self.count + other.count, self.linear + other.linear, self.quadratic + other.quadratic
        )

    def objective(self, transform: Reals) -> float:
        """Eq. (2): beta log|det A| + sum_i (w_i k_i' - w_i G_i w_i' / 2), for W = [A b]."""
        pull = self.linear - (self.quadratic @ transform[:, :, None])[:, :, 0] / 2
        return float(
            self.count * np.linalg.slogdet(transform[:, :-1])[1] + np.vdot(transform, pull)
        )


ClassStats = tuple[CmllrStats, ...]  # One for each regression class.


def add_classes(first: ClassStats, second: ClassStats) -> ClassStats:
    return tuple(one + other for one, other in zip(first, second, strict=True))


def _read(reader: Reader) -> ClassStats:
    reader.expect(b"<CmllrStats>")
    reader.expect(b"<Version>")
    if (version := reader.integer()) != _VERSION:
        raise FormatError(f"they have format version {version}; a newer adapt-tools may read it")
    reader.expect(b"<Classes>")
    classes = tuple(_read_class(reader) for _ in range(reader.count()))
    reader.expect(b"</CmllrStats>")
    if len({stats.dim for stats in classes}) != 1:
        raise FormatError("they have no classes, or classes of different dimensions")
    return classes


def _read_class(reader: Reader) -> CmllrStats:
    reader.expect(b"<Count>")
    count = reader.real()
    reader.expect(b"<Linear>")
    linear = read_matrix(reader, np.float64)
    reader.expect(b"<Quadratic>")
    packed = read_matrix(reader, np.float64)
    dim = len(linear)
    if linear.shape != (dim, dim + 1) or packed.shape != (dim, (dim + 1) * (dim + 2) // 2):
        raise FormatError(f"their sizes, {linear.shape} and {packed.shape}, do not agree")
    if not all(np.isfinite(part).all() for part in (count, linear, packed)):
        raise FormatError("they hold NaN or infinite values")
    rows, columns = np.tril_indices(dim + 1)
    quadratic = np.empty((dim, dim + 1, dim + 1))
    quadratic[:, rows, columns] = quadratic[:, columns, rows] = packed
    return CmllrStats(count, linear, quadratic)


def _write(writer: Writer, classes: ClassStats) -> None:
    writer.write(b"<CmllrStats> <Version> ")
    writer.integer(_VERSION)
    writer.token(b"<Classes>")
    writer.integer(len(classes))
    for stats in classes:
        rows, columns = np.tril_indices(stats.dim + 1)
        writer.token(b"<Count>")
        writer.real(stats.count, double=True)
        writer.token(b"<Linear>")
        write_matrix(writer, stats.linear, np.float64)
        writer.token(b"<Quadratic>")
        write_matrix(writer, stats.quadratic[:, rows, columns], np.float64)
    writer.token(b"</CmllrStats>")
    writer.newline()


CMLLR_STATS = Codec("the statistics", _read, _write)
