"""An SGMM's start and its growth, after Povey et al., "The subspace Gaussian mixture model"."""

from dataclasses import replace

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.models.sgmm import Sgmm, Substates
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.train.gmm import allocate

_MIN_COUNT_TO_SPLIT = 40
_SPLIT_DISTANCE = 0.1  # In standard deviations, along each dimension of the subspace.


def initial_sgmm(ubm: FullGmm, num_pdfs: int, subspace_dim: int, diagonal: bool = False) -> Sgmm:
    """Make an SGMM in which every pdf has the UBM's means and covariances, and equal weights.

    Each vector v is [1, 0, ...], and its later elements shift all means alike.
    """
    size, dim = ubm.means.shape
    shifts = np.tile(_directions(ubm)[:, : subspace_dim - 1], (size, 1, 1))
    precisions = ubm.diagonal().precisions[:, None] * np.eye(dim) if diagonal else ubm.precisions
    ones = np.ones(num_pdfs, np.int32)
    return Sgmm(
        Ubm(ubm.diagonal(), ubm),
        precisions,
        mean_projections=np.concatenate([ubm.means[..., None], shifts], 2),
        weight_projections=np.zeros((size, subspace_dim)),
        speaker_projections=np.zeros((size, dim, 0)),
        speaker_weight_projections=None,
        substates=Substates(np.arange(num_pdfs, dtype=np.int32), ones),
        vectors=np.tile(np.eye(1, subspace_dim), (num_pdfs, 1)),
        mixture_weights=np.ones(num_pdfs),
    )


def add_speaker_subspace(sgmm: Sgmm, size: int) -> Sgmm:
    """Add a speaker subspace, in which at first a speaker's vector shifts all means alike."""
    maps = np.tile(_directions(sgmm.ubm.full)[:, :size], (sgmm.num_gaussians, 1, 1))
    return replace(sgmm, speaker_projections=maps, speaker_weight_projections=None)


def _directions(ubm: FullGmm) -> Doubles:
    """Columns of unit variance within Gaussians, sorted by the variance between them."""
    weights = ubm.weights / ubm.weights.sum()
    root = np.linalg.cholesky(np.average(np.linalg.inv(ubm.precisions.astype(float)), 0, weights))
    centred = np.linalg.solve(root, (ubm.means - weights @ ubm.means).T)
    vectors = np.linalg.eigh((centred * weights) @ centred.T)[1][:, ::-1]
    # Fix each sign, which rounding would otherwise choose.
    return root @ vectors * np.sign(vectors[abs(vectors).argmax(0), np.arange(len(vectors))])


def mix_up(sgmm: Sgmm, counts: Doubles, total: int, power: float = 0.2) -> Sgmm:
    """Split substates up to `total`, sharing them out by each group's count to the `power`.

    counts: (substates, Gaussians).
    """
    if total <= len(sgmm.vectors):
        return sgmm
    layout = sgmm.substates
    of_groups = np.add.reduceat(counts.sum(1), layout.group_offsets[:-1])
    sizes = allocate(of_groups, layout.group_sizes, total, power, _MIN_COUNT_TO_SPLIT)
    return split_substates(sgmm, counts, sizes)


def split_substates(sgmm: Sgmm, counts: Doubles, group_sizes: Ints) -> Sgmm:
    """Split each group's heaviest substate until the group has its size.

    counts: (substates, Gaussians).
    """
    old, totals = sgmm.substates, counts.sum(1)
    curvature = np.average(sgmm.curvatures, 0, counts.sum(0))
    ridge = 1e-6 * np.diag(curvature.diagonal())
    scale = _SPLIT_DISTANCE * np.linalg.inv(np.linalg.cholesky(curvature + ridge))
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
