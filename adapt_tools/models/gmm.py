"""Mixtures of diagonal Gaussians, one for each pdf, stored end to end."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Ints, Reals, offsets_of, ranges, zero_padded
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, read_vector
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.row_records import RowRecords
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.kernels import native

LANES = 16  # The kernels want rows of whole vectors.
STRIP = 48  # Some want rows of whole tiles.
_FRAMES_AT_ONCE = 2 * STRIP


class LazyLikelihoods(NamedTuple):
    """Stands for log-likelihoods of which a search needs few, and so computes on demand.

    advance: the kernel, which takes a search, an acoustic scale, and then `arguments`.
    """

    advance: Callable[..., bool]
    arguments: tuple[object, ...]


class DiagGmms:
    """The diagonal GMMs of all pdfs end to end, as Kaldi's AmDiagGmm does in a list.

    Pdf j has the Gaussians `offsets[j]:offsets[j + 1]`. A Gaussian's weighted log-likelihood is
    `gconsts + natural_params @ [x, -x**2 / 2]`.

    natural_params: rows [mean / var, 1 / var, 0 ...], shape (Gaussians, 2 * dim + padding).
    means_invvars, precisions: views of those two parts, each of shape (Gaussians, dim).
    """

    def __init__(
        self, sizes: Ints, weights: Reals, means_invvars: Reals, precisions: Reals
    ) -> None:
        self.sizes = sizes.astype(np.int32)
        self.offsets = offsets_of(sizes)
        self.weights = weights.astype(np.float32)
        self.num_pdfs = len(sizes)
        self.dim = dim = int(precisions.shape[1])
        self._hold(np.zeros((len(weights), 2 * dim + -2 * dim % LANES), np.float32))
        self.means_invvars[:], self.precisions[:] = means_invvars, precisions
        with np.errstate(all="ignore"):
            terms = np.log(precisions / (2 * np.pi)) - means_invvars * means_invvars / precisions
            self.gconsts = (np.log(weights) + terms.sum(1, np.float64) / 2).astype(np.float32)

    @classmethod
    def from_moments(
        cls, sizes: Ints, weights: Reals, means: Reals, variances: Reals
    ) -> "DiagGmms":
        """Make the GMMs from means and variances. `sizes` counts each pdf's Gaussians."""
        return cls(sizes, weights, means / variances, 1 / variances)

    def with_means(self, means: Reals) -> "DiagGmms":
        """Return a copy with new means. It is quick, since a decoder may need one an utterance."""
        new = copy.copy(self)
        new.__dict__.pop("means", None)
        new._hold(self.natural_params.copy())
        new.means_invvars[:] = means * self.precisions
        before, after = (
            np.einsum("md,md->m", x.means_invvars, m) for x, m in ((self, self.means), (new, means))
        )
        new.gconsts = (self.gconsts + (before - after) / 2).astype(np.float32)
        return new

    def select(self, pdfs: Ints) -> "DiagGmms":
        """Copy some pdfs, so that they give exactly the same likelihoods."""
        new, rows = copy.copy(self), self.gaussians_of(pdfs)
        new.__dict__.pop("means", None)
        new.sizes, new.num_pdfs = self.sizes[pdfs], len(pdfs)
        new.offsets = offsets_of(new.sizes)
        new.weights, new.gconsts = self.weights[rows], self.gconsts[rows]
        new._hold(self.natural_params[rows])
        return new

    def _hold(self, natural_params: Floats) -> None:
        self.natural_params = natural_params
        self.means_invvars = natural_params[:, : self.dim]
        self.precisions = natural_params[:, self.dim : 2 * self.dim]

    @property
    def variances(self) -> Doubles:
        return 1 / self.precisions.astype(np.float64)

    @cached_property
    def means(self) -> Doubles:
        return self.means_invvars * self.variances

    def gaussians_of(self, pdfs: Ints) -> Ints:
        """List the Gaussians of these pdfs, one pdf after another."""
        return ranges(self.offsets[pdfs], self.sizes[pdfs])

    def log_likelihoods(self, feats: Floats, pdfs: Ints | None = None) -> Floats:
        """Score features (frames, dim) with the given pdfs, by default all: (frames, pdfs)."""
        natural_params, gconsts, offsets = self.natural_params, self.gconsts, self.offsets
        if pdfs is not None:
            rows = self.gaussians_of(pdfs)
            natural_params, gconsts = natural_params[rows], gconsts[rows]
            offsets = offsets_of(self.sizes[pdfs])

        def sum_mixtures(frames: slice) -> tuple[Floats, Floats]:
            x = feats[frames].T
            powers = zero_padded(np.vstack([x, -0.5 * x * x]), STRIP)
            peaks, totals = np.empty((2, len(offsets) - 1, powers.shape[1]), np.float32)
            native.score_mixtures(natural_params, gconsts, offsets, powers, peaks, totals)
            return peaks, totals

        return mixture_log_likelihoods(len(feats), len(offsets) - 1, sum_mixtures)

    def lazy_likelihoods(self, feats: Floats, pdfs: Ints, shift: float) -> LazyLikelihoods:
        """Leave `log_likelihoods(feats, pdfs) + shift` for a search to compute."""
        model = self.natural_params, self.gconsts, self.offsets
        return LazyLikelihoods(native.advance_search_with_gmms, (*model, pdfs, feats, shift))

    def gaussian_posteriors(self, feats: Floats, post: Posteriors) -> tuple[Posteriors, float]:
        """Divide posteriors on pdfs among their Gaussians, as gmm-post-to-gpost does.

        The second result is the log-likelihood of the frames, weighted by their posteriors.
        """
        gpost, loglikes = self.score_entries(feats, post)
        return gpost, float(post.weights @ loglikes.astype(np.float64))

    def score_entries(self, feats: Floats, post: Posteriors) -> tuple[Posteriors, Floats]:
        """Compute Gaussian posteriors, and each entry's log-likelihood under its pdf."""
        sizes = self.sizes.take(post.ids)
        weights, loglikes = np.empty(sizes.sum(), np.float32), np.empty(len(sizes), np.float32)
        model = self.natural_params, self.gconsts, self.offsets
        entries = post.frames, post.ids, post.weights
        native.gaussian_posteriors(*model, feats, *entries, weights, loglikes)
        return post._replace(weights=weights, sizes=sizes), loglikes

    def add_moments(self, feats: Floats, gpost: Posteriors, moments: Doubles) -> None:
        """Add each Gaussian's weighted sums of [1, x, x**2] to moments (Gaussians, 1 + 2 * dim)."""
        entries = gpost.frames, gpost.ids, gpost.weights
        native.add_moments(self.offsets, feats, *entries, moments)

    @classmethod
    def read(cls, reader: Reader) -> "DiagGmms":
        """Read what follows the token <DIMENSION>."""
        dim = reader.count()
        reader.expect(b"<NUMPDFS>")
        if not (count := reader.count()) or not dim:
            raise FormatError("it has no pdfs, or no dimensions")
        sizes, (_, *values) = _mixture_format(dim).take(reader, count)
        # Text, doubles and older tokens are read value by value, and so is anything damaged.
        others = [read_mixture(reader, pdf, dim) for pdf in range(len(sizes), count)]
        if others:
            sizes += [len(weights) for weights, _, _ in others]
            values = [np.concatenate(parts) for parts in zip(values, *others)]
        return cls._checked(sizes, *values)

    @classmethod
    def read_single(cls, reader: Reader) -> "DiagGmms":
        """Read one mixture, such as a diagonal UBM."""
        mixture = read_mixture(reader, 0, None)
        return cls._checked([len(mixture[0])], *mixture)

    @classmethod
    def _checked(cls, sizes: list[int], *values: Floats) -> "DiagGmms":
        gmms = cls(np.array(sizes, np.int32), *values)
        # A Gaussian may have no weight, but not a whole pdf. NaN carries through the maximum.
        valid = np.isfinite(np.maximum.reduceat(gmms.gconsts, gmms.offsets[:-1]))
        if not valid.all():
            raise FormatError(f"pdf {valid.argmin()} has an invalid weight, mean or variance")
        return gmms

    def write(self, writer: Writer) -> None:
        """Write the GMMs as they follow the transitions in a model file."""
        writer.token(b"<DIMENSION>")
        writer.integer(self.dim)
        writer.token(b"<NUMPDFS>")
        writer.integer(self.num_pdfs)
        self.write_mixtures(writer)

    def write_mixtures(self, writer: Writer) -> None:
        """Write the mixtures alone, without their number and dimension."""
        values = self.gconsts, self.weights, self.means_invvars, self.precisions
        _mixture_format(self.dim).write(writer, self.offsets, values)


def _mixture_format(dim: int) -> RowRecords:
    def start(writer: Writer, _: int) -> None:
        writer.token(b"<DiagGMM>")
        writer.newline()

    fields = (b"<GCONSTS>", 0), (b"<WEIGHTS>", 0), (b"<MEANS_INVVARS>", dim), (b"<INV_VARS>", dim)
    return RowRecords(start, fields, b"</DiagGMM>")


def mixture_log_likelihoods(
    num_frames: int, num_mixtures: int, sum_mixtures: Callable[[slice], tuple[Floats, Floats]]
) -> Floats:
    """Assemble log-likelihoods of shape (frames, mixtures), a few frames at a time.

    sum_mixtures: gives those of some frames as peaks + log(totals), each (mixtures, >= frames).
    """
    loglikes = np.empty((num_frames, num_mixtures), np.float32)
    for start in range(0, num_frames, _FRAMES_AT_ONCE):
        frames = slice(start, start + _FRAMES_AT_ONCE)
        peaks, totals = sum_mixtures(frames)
        peaks += np.log(totals, out=totals)
        loglikes[frames] = peaks[:, : num_frames - start].T
    return loglikes


def read_mixture(reader: Reader, pdf: int, dim: int | None) -> tuple[Floats, Floats, Floats]:
    """Read one <DiagGMM>: its weights, its means over variances, and its inverse variances."""
    reader.expect(b"<DiagGMM>", b"<DiagGMMBegin>")
    if reader.expect(b"<GCONSTS>", b"<WEIGHTS>") == b"<GCONSTS>":
        read_vector(reader)  # They follow from the rest.
        reader.expect(b"<WEIGHTS>")
    weights = read_vector(reader)
    reader.expect(b"<MEANS_INVVARS>")
    means_invvars = read_matrix(reader)
    reader.expect(b"<INV_VARS>")
    precisions = read_matrix(reader)
    reader.expect(b"</DiagGMM>", b"<DiagGMMEnd>")
    dim = means_invvars.shape[1] if dim is None else dim
    if not (len(weights) and means_invvars.shape == precisions.shape == (len(weights), dim)):
        raise FormatError(f"the parameters of pdf {pdf} do not have the model's {dim} dimensions")
    return weights, means_invvars, precisions
