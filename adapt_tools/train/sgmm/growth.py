"""An SGMM's start and its growth, after Povey et al., "The subspace Gaussian mixture model"."""

from dataclasses import replace

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.models.sgmm import Sgmm, Substates
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.train.gmm import allocate
from adapt_tools.train.sgmm.subspaces import widen_subspace

MIN_COUNT_TO_SPLIT = 40.0


def initial_sgmm(ubm: FullGmm, num_pdfs: int, subspace_dim: int, diagonal: bool = False) -> Sgmm:
    """Make an SGMM in which every pdf has the UBM's means and covariances, and equal weights.

    Each vector v is [1, 0, ...], and its later elements shift all means alike.
    """
    size, dim = ubm.means.shape
    precisions = ubm.diagonal().precisions[:, None] * np.eye(dim) if diagonal else ubm.precisions
    sgmm = Sgmm(
        Ubm(ubm.diagonal(), ubm),
        precisions,
        mean_projections=ubm.means[..., None],
        weight_projections=np.zeros((size, 1)),
        speaker_projections=np.zeros((size, dim, 0)),
        speaker_weight_projections=None,
        substates=Substates(np.arange(num_pdfs, dtype=np.int32), np.ones(num_pdfs, np.int32)),
        vectors=np.ones((num_pdfs, 1)),
        mixture_weights=np.ones(num_pdfs),
    )
    return widen_subspace(sgmm, subspace_dim)


def with_new_pdfs(sgmm: Sgmm, pdf_groups: Ints, self_weight: float = 1.0) -> Sgmm:
    """Keep what all of an SGMM's pdfs share, and start new pdfs with v = [1, 0, ...].

    pdf_groups: for each pdf, the group whose substates it mixes.
    self_weight: at 1, a group has one substate. Otherwise it has one for each of its pdfs, which
        weighs its own against each of the others as self_weight to 1 - self_weight.
    """
    pdfs_in_groups = np.bincount(pdf_groups).astype(np.int32)
    if self_weight == 1:
        layout = Substates(pdf_groups, np.ones_like(pdfs_in_groups))
        weights = np.ones(len(pdf_groups))
    else:
        layout = Substates(pdf_groups, pdfs_in_groups)
        owners = np.argsort(pdf_groups, kind="stable")
        is_own = owners[layout.members] == np.arange(len(pdf_groups)).repeat(layout.sizes)
        weights = np.where(is_own, self_weight, 1 - self_weight)
    return replace(
        sgmm,
        substates=layout,
        vectors=np.tile(np.eye(1, sgmm.subspace_dim), (layout.group_offsets[-1], 1)),
        mixture_weights=weights / layout.pdf_totals(weights),
        fmllr_matrices=(),
    )


def mix_up(sgmm: Sgmm, counts: Doubles, total: int, power: float = 0.2) -> Sgmm:
    """Split substates up to `total`, sharing them out by each group's count to the `power`.

    counts: (substates, Gaussians).
    """
    if total <= len(sgmm.vectors):
        return sgmm
    of_groups, sizes = group_counts(sgmm, counts), sgmm.substates.group_sizes
    return split_substates(
        sgmm, counts, allocate(of_groups, sizes, total, power, MIN_COUNT_TO_SPLIT)
    )


def group_counts(sgmm: Sgmm, counts: Doubles) -> Doubles:
    """Add up counts (substates, Gaussians) for each group of pdfs."""
    return np.add.reduceat(counts.sum(1), sgmm.substates.group_offsets[:-1])


def split_substates(sgmm: Sgmm, counts: Doubles, group_sizes: Ints, distance: float = 0.1) -> Sgmm:
    """Split each group's heaviest substate until the group has its size.

    counts: (substates, Gaussians).
    distance: how far the halves move, in standard deviations along each dimension of the subspace.
    """
    old, totals = sgmm.substates, counts.sum(1)
    curvature = np.average(sgmm.curvatures, 0, counts.sum(0))
    ridge = 1e-6 * np.diag(curvature.diagonal())
    scale = distance * np.linalg.inv(np.linalg.cholesky(curvature + ridge))
    parents: list[int] = []
    shares: list[float] = []
    vectors: list[Doubles] = []
    for group, size in enumerate(group_sizes.tolist()):
        start, members = len(parents), range(*old.group_offsets[group : group + 2])
        parents += members
        shares += [1.0] * len(members)
        vectors += list(sgmm.vectors[members].astype(np.float64))
        for number in range(len(members), size):
            heaviest = start + int(np.argmax(totals[parents[start:]] * shares[start:]))
            # Seeded by the group, so that a change in one leaves the others as they were.
            step = np.random.default_rng([group, number]).normal(size=len(scale)) @ scale
            shares[heaviest] /= 2
            shares.append(shares[heaviest])
            parents.append(parents[heaviest])
            vectors.append(vectors[heaviest] + step)
            vectors[heaviest] = vectors[heaviest] - step
    new = Substates(old.pdf_groups, group_sizes)
    places = np.array(parents)[new.members] + (old.offsets[:-1] - old.firsts).repeat(new.sizes)
    weights = sgmm.mixture_weights[places] * np.array(shares)[new.members]
    return replace(sgmm, substates=new, vectors=np.array(vectors), mixture_weights=weights)
