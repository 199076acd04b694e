"""The subspace GMM, in the form of Kaldi's SGMM2.

Equation numbers are those of Povey et al., "Subspace Gaussian Mixture Models for Speech
Recognition". SGMM2 adds speaker-dependent weights, and groups of pdfs that share their substates.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.arrays import (
    Doubles,
    Floats,
    Ints,
    Reals,
    log_softmax,
    offsets_of,
    pack,
    packed_squares,
    ranges,
    with_ones,
    zero_padded,
)
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.kernels import native
from adapt_tools.models.gmm import LANES, STRIP, LazyLikelihoods, mixture_log_likelihoods
from adapt_tools.models.ubm import Precisions, Ubm


class Substates:
    """Records which substates each pdf mixes, where a group of pdfs shares its substates.

    Pdf j mixes `sizes[j]` substates, from number `firsts[j]` on. Its mixture weights are at
    `offsets[j]:offsets[j + 1]`, and `members` gives the substate of each weight.
    """

    def __init__(self, pdf_groups: Ints, group_sizes: Ints) -> None:
        self.pdf_groups = pdf_groups.astype(np.int32)
        self.group_sizes = group_sizes.astype(np.int32)
        self.group_offsets = offsets_of(group_sizes)
        self.sizes: Ints = self.group_sizes[pdf_groups]
        self.firsts: Ints = self.group_offsets[pdf_groups]
        self.offsets = offsets_of(self.sizes)
        self.members = ranges(self.firsts, self.sizes)

    def of_pdfs(self, values: Ints) -> Ints:
        """Give each substate the least of the values of the pdfs that use it."""
        least = np.full(len(self.group_sizes), values.max())
        np.minimum.at(least, self.pdf_groups, values)
        return least.repeat(self.group_sizes)

    def pdf_totals(self, values: Doubles) -> Doubles:
        """Give each mixture weight the sum of the values of all its pdf's weights."""
        return np.add.reduceat(values, self.offsets[:-1]).repeat(self.sizes)


@dataclass(frozen=True, eq=False)
class Sgmm:
    """The parameters of an SGMM, with a cache of the tables that are derived from them."""

    ubm: Ubm
    precisions: Reals  # Inverses of Sigma_i: (Gaussians, dim, dim)
    mean_projections: Reals  # M_i: (Gaussians, dim, subspace)
    weight_projections: Reals  # w_i: (Gaussians, subspace)
    speaker_projections: Reals  # N_i: (Gaussians, dim, speaker dim), which may be 0
    speaker_weight_projections: Reals | None  # u_i: (Gaussians, speaker dim)
    substates: Substates
    vectors: Reals  # v_jm: (substates, subspace)
    mixture_weights: Reals  # c_jm, end to end
    # What a .fmllr_mdl adds: a whitening transform, its inverse, the scatter of means, any bases.
    fmllr_matrices: tuple[Reals, ...] = ()

    @property
    def num_gaussians(self) -> int:
        return len(self.precisions)

    @property
    def dim(self) -> int:
        return int(self.mean_projections.shape[1])

    @property
    def subspace_dim(self) -> int:
        return int(self.mean_projections.shape[2])

    @property
    def speaker_dim(self) -> int:
        return int(self.speaker_projections.shape[2])

    @property
    def num_pdfs(self) -> int:
        return len(self.substates.sizes)

    @cached_property
    def covariances(self) -> Doubles:
        """Sigma_i, shape (Gaussians, dim, dim)."""
        return np.linalg.inv(self.precisions.astype(np.float64))

    @cached_property
    def scaled_projections(self) -> Doubles:
        """inv(Sigma_i) M_i, shape (Gaussians, dim, subspace)."""
        return self.precisions.astype(np.float64) @ self.mean_projections

    @cached_property
    def curvatures(self) -> Doubles:
        """H_i = M_i' inv(Sigma_i) M_i, shape (Gaussians, subspace, subspace)."""
        return self.mean_projections.transpose(0, 2, 1) @ self.scaled_projections

    @cached_property
    def projector(self) -> Precisions:
        return Precisions(self.precisions, self.scaled_projections)

    def log_weights(self, vectors: Reals, log_scales: Reals | float = 0.0) -> Doubles:
        """Compute log w_i(v) by eq. (6), with a speaker's `log_scales`: (vectors, Gaussians)."""
        return log_softmax(vectors.astype(np.float64) @ self.weight_projections.T + log_scales)

    @cached_property
    def gaussian_weights(self) -> Doubles:
        """w_jmi, shape (substates, Gaussians)."""
        return np.vstack([np.exp(self.log_weights(vectors)) for vectors in self._vector_blocks()])

    @cached_property
    def normalizers(self) -> Floats:
        """log w_jmi + log N(0; M_i v_jm, Sigma_i), shape (Gaussians, substates)."""
        factors = pack(1 - np.eye(self.subspace_dim) / 2)
        pairs = zip(
            self.mean_projections, self.scaled_projections
        )  # Not `curvatures`, which would be kept.
        halves = np.array([pack(maps.T @ scaled) * factors for maps, scaled in pairs], np.float32)
        blocks = []
        for vectors in self._vector_blocks():
            squares = halves @ packed_squares(vectors.astype(np.float32)).T
            constants = self.projector.log_normalizers[:, None] + self.log_weights(vectors).T
            blocks.append((constants - squares).astype(np.float32))
        return np.hstack(blocks)

    def _vector_blocks(self) -> list[Reals]:
        """All at once, the substates' temporary arrays would be several times the model's size."""
        return np.split(self.vectors, range(512, len(self.vectors), 512))

    @cached_property
    def tables(self) -> tuple[Floats, Floats]:
        return _for_kernels(self.vectors, self.normalizers)


class FrameTerms(NamedTuple):
    """What all substates share in a frame, for each Gaussian that it selects.

    With x_i = x - N_i v for the speaker's vector v:
    selection: shape (frames, selected).
    bases: log scale_i - x_i' inv(Sigma_i) x_i / 2, of that shape too.
    projections: z_i = M_i' inv(Sigma_i) x_i, shape (frames, selected, subspace).
    """

    selection: Ints
    bases: Floats
    projections: Floats


class SpeakerSgmm:
    """Scores features with an SGMM and one speaker's vector v, eq. (7), or with no vector.

    shifts: N_i v, shape (Gaussians, dim).
    log_scales: u_i' v, which is added to the log weight of each Gaussian.
    totals: each substate's sum of the changed weights, which they are divided by.
    """

    def __init__(self, sgmm: Sgmm, vector: Reals | None = None) -> None:
        self.sgmm = sgmm
        self.vector = np.zeros(sgmm.speaker_dim) if vector is None else vector.astype(np.float64)
        self.shifts: Floats = (sgmm.speaker_projections @ self.vector).astype(np.float32)
        self.log_scales: Doubles = np.zeros(sgmm.num_gaussians)
        self.totals: Doubles = np.ones(len(sgmm.vectors))
        if vector is not None and sgmm.speaker_weight_projections is not None:
            logits = sgmm.speaker_weight_projections @ self.vector
            self.log_scales = np.maximum(logits - logits.max(), -100)
            self.totals = sgmm.gaussian_weights @ np.exp(self.log_scales)
        weights = np.maximum(sgmm.mixture_weights, 1e-30) / self.totals[sgmm.substates.members]
        self._log_weights = np.log(weights).astype(np.float32)

    def without_speaker_subspace(self) -> Sgmm:
        """Make an SGMM that has the same likelihoods and needs no speaker vector.

        The substates' vectors get a last element of 1, which M_i and w_i map to what the speaker's
        vector adds.
        """
        sgmm = self.sgmm
        if not self.vector.any():
            return sgmm
        return replace(
            sgmm,
            vectors=with_ones(sgmm.vectors),
            mean_projections=np.dstack([sgmm.mean_projections, self.shifts]),
            weight_projections=np.column_stack([sgmm.weight_projections, self.log_scales]),
            speaker_projections=sgmm.speaker_projections[..., :0],
            speaker_weight_projections=None,
            fmllr_matrices=(),
        )

    def project(self, feats: Floats, selection: Ints | None) -> FrameTerms:
        """Compute the terms that all substates share. Without a selection, one is made here."""
        if selection is None:
            selection, _ = self.sgmm.ubm.select(feats)
        bases, projections = self.sgmm.projector.project(feats, selection, self.shifts)
        bases += self.log_scales.astype(np.float32).take(selection)
        return FrameTerms(selection, bases, projections)

    def log_likelihoods(
        self, feats: Floats, pdfs: Ints | None = None, selection: Ints | None = None
    ) -> Floats:
        """Score features with the given pdfs, by eq. (4) over the selected Gaussians.

        The result has shape (frames, pdfs), by default for all pdfs.
        """
        sgmm, layout = self.sgmm, self.sgmm.substates
        if pdfs is None:
            tables, size, rows = sgmm.tables, len(sgmm.vectors), layout.members
            log_weights, offsets = self._log_weights, layout.offsets
        else:
            tables, size, rows, places = _tables_for(sgmm, pdfs.astype(np.int32).tobytes())
            log_weights, offsets = self._log_weights[places], offsets_of(layout.sizes[pdfs])
        columns, normalizers = tables
        selected, bases, projections = self.project(feats, selection)

        def sum_mixtures(frames: slice) -> tuple[Floats, Floats]:
            count = len(bases[frames])
            peaks, totals = np.ones((2, size, count + -count % LANES), np.float32)
            native.sum_substates(
                columns,
                normalizers,
                selected[frames],
                bases[frames],
                projections[frames],
                peaks,
                totals,
            )
            scores = peaks + np.log(totals, out=totals)
            peaks, totals = np.empty((2, len(offsets) - 1, scores.shape[1]), np.float32)
            native.sum_mixtures(scores, rows, log_weights, offsets, peaks, totals)
            return peaks, totals

        return mixture_log_likelihoods(len(feats), len(offsets) - 1, sum_mixtures)

    def lazy_likelihoods(
        self, feats: Floats, pdfs: Ints, shift: float, selection: Ints | None
    ) -> LazyLikelihoods:
        """Leave `log_likelihoods(feats, pdfs, selection) + shift` for a search to compute."""
        terms = self.project(feats, selection)
        arrays = self._for_entries(terms._replace(bases=terms.bases + np.float32(shift)))
        return LazyLikelihoods(native.advance_search_with_sgmm, (*arrays, pdfs))

    def gaussian_posteriors(self, feats: Floats, post: Posteriors) -> tuple[Posteriors, float]:
        """Divide posteriors on pdfs among their Gaussians and substates, as `DiagGmms` does."""
        gpost, loglikes = self.score_entries(feats, post)
        return gpost, float(post.weights @ loglikes.astype(np.float64))

    def score_entries(self, feats: Floats, post: Posteriors) -> tuple[Posteriors, Floats]:
        """Compute Gaussian posteriors, and each entry's log-likelihood under its pdf."""
        return self.score_terms(self.project(feats, post.selection), post)

    def score_terms(self, terms: FrameTerms, post: Posteriors) -> tuple[Posteriors, Floats]:
        """Do as `score_entries` does, for frames that have been projected already."""
        sizes = self.sgmm.substates.sizes.take(post.ids) * np.int32(terms.selection.shape[1])
        weights, loglikes = np.empty(sizes.sum(), np.float32), np.empty(len(sizes), np.float32)
        entries = post.frames, post.ids, post.weights
        arrays: tuple[Any, ...] = (*self._for_entries(terms), *entries, weights, loglikes)
        native.substate_posteriors(*arrays)
        return post._replace(weights=weights, sizes=sizes, selection=terms.selection), loglikes

    def _for_entries(self, terms: FrameTerms) -> tuple[Any, ...]:
        """The arrays from which a kernel scores one pdf in one frame."""
        layout = self.sgmm.substates
        return *self.sgmm.tables, *terms, layout.firsts, layout.offsets, self._log_weights


@lru_cache(maxsize=2)  # Two-class CMLLR asks for the same two sets of pdfs in every utterance.
def _tables_for(sgmm: Sgmm, pdf_bytes: bytes) -> tuple[tuple[Floats, Floats], int, Ints, Ints]:
    """Cut `Sgmm.tables` down to the substates that some pdfs use.

    Returns the tables and their number of substates. Then, for each of those pdfs' mixture weights,
    its substate in the tables and its index in the model.
    """
    layout, pdfs = sgmm.substates, np.frombuffer(pdf_bytes, np.int32)
    places = ranges(layout.offsets[pdfs], layout.sizes[pdfs])
    used, rows = np.unique(layout.members[places], return_inverse=True)
    tables = _for_kernels(sgmm.vectors[used], sgmm.normalizers[:, used])
    return tables, len(used), rows.astype(np.int32), places


def _for_kernels(vectors: Reals, normalizers: Floats) -> tuple[Floats, Floats]:
    return zero_padded(vectors.T, STRIP, LANES), zero_padded(normalizers, STRIP, LANES)
