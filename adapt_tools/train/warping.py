"""Imitating other vocal tracts, for a network that has few speakers to learn from."""

import numpy as np
from scipy.linalg import expm

from adapt_tools.arrays import Floats


def warp_matrix(alpha: float, scales: Floats, num_ceps: int) -> Floats:
    """Make the transform (dim, dim) of features that moves frequency w to about w + 2 alpha sin w.

    To first order, that adds alpha ((n + 1) c_{n+1} - (n - 1) c_{n-1}) to the cepstrum c_n, whose
    spread falls roughly as 1 / n. So it is a rotation of the cepstra once they have unit variance,
    whatever their liftering. Features after the first `num_ceps` stay as they are.

    scales: (dim,), which give the features unit variance.
    """
    orders = np.arange(len(scales) - 1)
    above = np.diag((orders + 0.5) * (orders + 1 < num_ceps), 1)
    rotation = expm(alpha * (above - above.T))
    return (rotation * scales / scales[:, None]).astype(np.float32)
