"""The universal background model, which selects the few Gaussians that matter in a frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, Mask, Reals, is_bounded, zero_padded
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import matrices
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object
from adapt_tools.kernels import native
from adapt_tools.models.gmm import STRIP, DiagGmms

_FRAMES_AT_ONCE = 1024


class Precisions:
    """Evaluates the quadratic terms of full-covariance Gaussians, for those that a frame selects.

    precisions: the inverse covariances P_i, shape (Gaussians, dim, dim).
    maps: a linear map to apply along with each, shape (Gaussians, dim, depth).
    log_normalizers: log N(0; 0, covariance) for each Gaussian.
    """

    def __init__(self, precisions: Reals, maps: Reals | None = None) -> None:
        factors = np.linalg.cholesky(precisions.astype(np.float64))
        diagonals = np.einsum("idd->id", factors)
        self.log_normalizers: Doubles = np.log(diagonals / np.sqrt(2 * np.pi)).sum(1)
        maps = precisions[..., :0] if maps is None else maps
        self._depth = maps.shape[2]
        self._matrices = zero_padded(factors, STRIP), zero_padded(maps, STRIP)

    def project(self, feats: Floats, selection: Ints, centres: Floats) -> tuple[Floats, Floats]:
        """Compute -x' P_i x / 2 and x @ maps[i], for x = feats[t] - centres[i] and each selected i.

        The results have shapes (frames, selected) and (frames, selected, depth).
        """
        distances = np.empty(selection.shape, np.float32)
        projections = np.empty((*selection.shape, self._depth), np.float32)
        native.project(centres, *self._matrices, feats, selection, distances, projections)
        return distances * np.float32(-0.5), projections


class GaussianMoments(NamedTuple):
    """Sums for each full-covariance Gaussian, over the frames that selected it.

    With z = [x - centre_i, 1] for a frame x, and y for any other vector that comes with it:
    squares: of gamma z z', shape (Gaussians, dim + 1, dim + 1).
    products: of y z', shape (Gaussians, depth, dim + 1).
    """

    squares: Doubles
    products: Doubles

    @classmethod
    def zeros(cls, size: int, dim: int, depth: int = 0) -> "GaussianMoments":
        """Make empty sums for `size` Gaussians."""
        return cls(np.zeros((size, dim + 1, dim + 1)), np.zeros((size, depth, dim + 1)))

    def add(
        self, feats: Floats, centres: Floats, selection: Ints, posteriors: Floats, others: Floats
    ) -> None:
        """Add frames, with their gamma (frames, selected) and y (frames, selected, depth)."""
        native.add_gaussian_moments(centres, feats, selection, posteriors, others, *self)

    @property
    def scatters(self) -> Doubles:
        """The sums of gamma x x', for the centred x."""
        return self.squares[:, :-1, :-1]

    @property
    def regressions(self) -> Doubles:
        """The sums of x y', for the centred x."""
        return self.products[..., :-1].transpose(0, 2, 1)


def check_precisions(precisions: Reals, owner: str) -> None:
    """Raise unless every matrix is positive definite."""
    try:
        if is_bounded(np.linalg.cholesky(precisions.astype(np.float64))):
            return
    except np.linalg.LinAlgError:
        pass
    raise FormatError(f"a covariance of {owner} is not positive definite")


@dataclass(frozen=True, eq=False)
class FullGmm:
    """A mixture of full-covariance Gaussians.

    weights: shape (Gaussians,).
    means: shape (Gaussians, dim).
    precisions: the inverse covariances, shape (Gaussians, dim, dim).
    """

    weights: Reals
    means: Reals
    precisions: Reals

    @cached_property
    def _tables(self) -> tuple[Precisions, Floats]:
        precisions = Precisions(self.precisions)
        constants = np.log(np.maximum(self.weights, 1e-30)) + precisions.log_normalizers
        return precisions, constants.astype(np.float32)

    def log_likelihoods(self, feats: Floats, selection: Ints) -> Floats:
        """Score each frame with its selected Gaussians, weights included: (frames, selected)."""
        precisions, constants = self._tables
        exponents, _ = precisions.project(feats, selection, self.means.astype(np.float32, "C"))
        return exponents + constants.take(selection)

    def select(self, kept: Mask) -> "FullGmm":
        """Keep some of the Gaussians, with weights that again add up to 1."""
        weights = self.weights[kept]
        return FullGmm(weights / weights.sum(), self.means[kept], self.precisions[kept])

    def diagonal(self) -> DiagGmms:
        """Make the mixture that keeps only the diagonals of the covariances."""
        variances = np.einsum("idd->id", np.linalg.inv(self.precisions.astype(np.float64)))
        sizes = np.array([len(self.weights)], np.int32)
        return DiagGmms.from_moments(sizes, self.weights, self.means, variances)

    @classmethod
    def from_file(cls, name: str) -> "FullGmm":
        """Read a mixture from an rxfilename."""
        return read_object(name, cls.read, "a full-covariance GMM")

    def to_file(self, name: str, binary: bool = True) -> None:
        """Write the mixture to a wxfilename."""
        write_object(name, lambda writer, gmm: gmm.write(writer), self, binary)

    def diagonal_to_file(self, name: str, binary: bool = True) -> None:
        """Write `diagonal` to a wxfilename, as Kaldi's gmm-global programs read it."""
        write_object(name, lambda writer, gmm: gmm.write_mixtures(writer), self.diagonal(), binary)

    @classmethod
    def read(cls, reader: Reader) -> "FullGmm":
        """Parse a <FullGMM>, and check it."""
        reader.expect(b"<FullGMM>", b"<FullGMMBegin>")
        if reader.expect(b"<GCONSTS>", b"<WEIGHTS>") == b"<GCONSTS>":
            matrices.read_vector(reader)  # They follow from the rest.
            reader.expect(b"<WEIGHTS>")
        weights = matrices.read_vector(reader)
        reader.expect(b"<MEANS_INVCOVARS>")
        scaled = matrices.read_matrix(reader)
        reader.expect(b"<INV_COVARS>")
        listed = [matrices.read_symmetric(reader) for _ in scaled]
        reader.expect(b"</FullGMM>", b"<FullGMMEnd>")
        if len(weights) != len(scaled) or {len(p) for p in listed} != {scaled.shape[1]}:
            raise FormatError("the sizes of its full-covariance GMM disagree")
        if not (is_bounded(weights) and is_bounded(scaled) and weights.min() >= 0):
            raise FormatError("its full-covariance GMM has an invalid weight or mean")
        check_precisions(precisions := np.stack(listed), "its GMM")
        means = np.linalg.solve(precisions.astype(np.float64), scaled[..., None])[..., 0]
        if not is_bounded(means):
            raise FormatError("its full-covariance GMM has an invalid mean")
        return cls(weights, means, precisions)

    def write(self, writer: Writer) -> None:
        """Write a <FullGMM>."""
        scaled = np.einsum("ide,ie->id", self.precisions, self.means, dtype=np.float64)
        writer.token(b"<FullGMM>")
        writer.newline()
        writer.token(b"<GCONSTS>")
        matrices.write_vector(writer, self._tables[1] - (scaled * self.means).sum(1) / 2)
        writer.token(b"<WEIGHTS>")
        matrices.write_vector(writer, self.weights)
        writer.token(b"<MEANS_INVCOVARS>")
        matrices.write_matrix(writer, scaled)
        writer.token(b"<INV_COVARS>")
        for precision in self.precisions:
            matrices.write_symmetric(writer, precision)
        writer.token(b"</FullGMM>")
        writer.newline()


@dataclass(frozen=True, eq=False)
class Ubm:
    """Selects Gaussians in two steps: a short list by `diagonal`, then the best by `full`."""

    diagonal: DiagGmms
    full: FullGmm

    def select(self, feats: Floats, listed: int = 50, kept: int = 15) -> tuple[Ints, Floats]:
        """Find each frame's `kept` best Gaussians, the best first, and their log-likelihoods."""
        size = min(listed, kept, len(self.full.weights))
        selection = np.empty((len(feats), size), np.int32)
        loglikes = np.empty((len(feats), size), np.float32)
        for start in range(0, len(feats), _FRAMES_AT_ONCE):
            frames = slice(start, start + _FRAMES_AT_ONCE)
            short_list = self.short_list(feats[frames], listed)
            scores = self.full.log_likelihoods(feats[frames], short_list)
            best = np.argsort(-scores)[:, :size]
            selection[frames] = np.take_along_axis(short_list, best, 1)
            loglikes[frames] = np.take_along_axis(scores, best, 1)
        return selection, loglikes

    def short_list(self, feats: Floats, size: int) -> Ints:
        """Find each frame's best Gaussians by `diagonal`, in any order: (frames, size)."""
        gmm, size = self.diagonal, min(size, len(self.full.weights))
        costs = np.hstack([-feats, 0.5 * feats * feats]) @ gmm.natural_params[:, : 2 * gmm.dim].T
        costs -= gmm.gconsts
        return np.argpartition(costs, size - 1)[:, :size].astype(np.int32)
