"""Changes to an SGMM's two subspaces: their sizes, and the coordinates of the substates."""

from dataclasses import replace

import numpy as np

from adapt_tools.arrays import Doubles, Reals, weighted_squares
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.models.ubm import FullGmm

_MIN_MEAN_SCATTER = 1e-4


def widen_subspace(sgmm: Sgmm, size: int) -> Sgmm:
    """Lengthen the substates' vectors towards `size`, by at most the features' dimension.

    Their new elements are 0, and at first each shifts all means alike.
    """
    maps = _widened(sgmm.mean_projections, sgmm.ubm.full, size)
    return replace(
        sgmm,
        mean_projections=maps,
        weight_projections=_padded(sgmm.weight_projections, maps.shape[2]),
        vectors=_padded(sgmm.vectors, maps.shape[2]),
    )


def widen_speaker_subspace(sgmm: Sgmm, size: int, with_weights: bool = False) -> Sgmm:
    """Lengthen the speakers' vectors likewise.

    with_weights: whether a subspace that is new also makes the weights depend on the speaker.
    """
    maps = _widened(sgmm.speaker_projections, sgmm.ubm.full, size)
    weights = sgmm.speaker_weight_projections
    if with_weights and size and not sgmm.speaker_dim:
        weights = np.zeros((sgmm.num_gaussians, 0))
    return replace(
        sgmm,
        speaker_projections=maps,
        speaker_weight_projections=None if weights is None else _padded(weights, maps.shape[2]),
    )


def remove_speaker_subspace(sgmm: Sgmm) -> Sgmm:
    """Drop the N_i and the u_i."""
    nothing = sgmm.speaker_projections[..., :0]
    return replace(sgmm, speaker_projections=nothing, speaker_weight_projections=None)


def renormalize(sgmm: Sgmm, counts: Doubles) -> Sgmm:
    """Choose coordinates in which the vectors have unit scatter, and the weightiest comes first.

    No likelihood changes. Nor do the coordinates, while the vectors do not span the subspace.
    counts: each Gaussian's occupancy.
    """
    vectors = sgmm.vectors.astype(np.float64)
    scatter = vectors.T @ vectors / len(vectors)
    if np.linalg.cond(scatter) > 1e10:
        return sgmm
    root = np.linalg.cholesky(scatter)
    curvature = np.average(sgmm.curvatures, 0, counts)
    axes = root @ np.linalg.eigh(root.T @ curvature @ root)[1][:, ::-1]
    return replace(
        sgmm,
        vectors=np.linalg.solve(axes, vectors.T).T,
        mean_projections=sgmm.mean_projections @ axes,
        weight_projections=sgmm.weight_projections @ axes,
    )


def with_fmllr_matrices(sgmm: Sgmm, pdf_counts: Reals) -> Sgmm:
    """Add the transform that whitens the Gaussians and makes their means' scatter diagonal.

    Kaldi's sgmm2-est-fmllr takes its steps in those coordinates. See `Sgmm.fmllr_matrices`.
    """
    layout, maps = sgmm.substates, sgmm.mean_projections.astype(np.float64)
    of_substates = np.bincount(
        layout.members, pdf_counts.repeat(layout.sizes) * sgmm.mixture_weights
    )
    weights = (of_substates / of_substates.sum())[:, None] * sgmm.gaussian_weights
    mean = np.einsum("ids,is->d", maps, weights.T @ sgmm.vectors)
    squares = maps @ weighted_squares(weights, sgmm.vectors) @ maps.transpose(0, 2, 1)
    within = np.average(sgmm.covariances, 0, weights.sum(0))
    scatter, inverse = _discriminants(within, squares.sum(0) - np.outer(mean, mean))
    forward = np.linalg.inv(inverse)
    matrices = np.column_stack([forward, -forward @ mean]), np.column_stack([inverse, mean])
    return replace(sgmm, fmllr_matrices=(*matrices, np.maximum(scatter, _MIN_MEAN_SCATTER)))


def _widened(maps: Reals, ubm: FullGmm, size: int) -> Reals:
    """Append to every Gaussian's map the directions in which the UBM's means differ most."""
    weights = ubm.weights / ubm.weights.sum()
    centred = ubm.means - weights @ ubm.means
    within = np.average(np.linalg.inv(ubm.precisions.astype(np.float64)), 0, weights)
    directions = _discriminants(within, (centred.T * weights) @ centred)[1]
    added = directions[:, : max(size - maps.shape[2], 0)]
    return np.concatenate([maps, np.tile(added, (len(maps), 1, 1))], 2)


def _discriminants(within: Doubles, between: Doubles) -> tuple[Doubles, Doubles]:
    """Columns of unit variance within Gaussians, sorted by the variance between, and that."""
    root = np.linalg.cholesky(within)
    whitened = np.linalg.solve(root, np.linalg.solve(root, between).T)
    values, vectors = (x[..., ::-1] for x in np.linalg.eigh(whitened))
    # Fix each sign, which rounding would otherwise choose.
    signs = np.sign(vectors[abs(vectors).argmax(0), np.arange(len(vectors))])
    return values, root @ vectors * signs


def _padded(rows: Reals, size: int) -> Reals:
    return np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
