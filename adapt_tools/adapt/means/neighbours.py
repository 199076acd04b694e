"""Which Gaussians of a GMM are alike, so that MAP can move the unseen ones with the seen."""

from typing import Any

import numpy as np

from adapt_tools.models.model import Model

_ROWS_AT_ONCE = 512


def nearest_neighbours(model: Model, count: int) -> Any:
    """Find each Gaussian's neighbours, as a sparse matrix (Gaussians, Gaussians) of ones.

    They are the `count` other Gaussians of the same phone whose means are nearest, measured in the
    model's average precision. A pdf that several phones share goes with the first of them.
    """
    from scipy.sparse import csr_matrix

    gmms, transitions = model.gmms, model.transitions
    pdf_phones = np.full(gmms.num_pdfs, model.num_phones)
    np.minimum.at(pdf_phones, transitions.pdf[1:], transitions.phone[1:])
    phones = pdf_phones.repeat(gmms.sizes)
    points = gmms.means * np.sqrt(gmms.precisions.mean(0))
    squares = (points * points).sum(1)

    owners, neighbours = [], []
    for phone in np.unique(phones):
        members = np.flatnonzero(phones == phone)
        size = min(count, len(members) - 1)
        for rows in np.split(members, range(_ROWS_AT_ONCE, len(members), _ROWS_AT_ONCE)):
            distances = squares[members] - 2 * points[rows] @ points[members].T
            distances[rows[:, None] == members] = np.inf
            owners.append(rows.repeat(size))
            neighbours.append(members[np.argpartition(distances, size)[:, :size]].ravel())
    places = np.concatenate(owners), np.concatenate(neighbours)
    return csr_matrix((np.ones(len(places[0])), places), (len(phones), len(phones)))
