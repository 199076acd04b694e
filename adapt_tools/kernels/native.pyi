"""Arrays are C-contiguous, and outputs come last, allocated by the caller.

A kernel checks every size and index (ValueError) and releases the GIL. `natural`, `constants` and
`offsets` are those of `DiagGmms`; `frames` and `pdfs` list the entries of posteriors.
"""

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Floats, Ints

def limit_lanes(most: int, /) -> int:
    """Use vectors of at most this many floats (4, 8 or 16), and return the width now in use."""

def parse_posteriors(
    data: memoryview,
    gaussian: bool,
    frames: Ints,
    ids: Ints,
    sizes: Ints,
    values: Floats,
    totals: NDArray[np.int64],
    /,
) -> int:
    """Return the length of the record that `data` starts with, or 0 if it is cut short.

    Fills the outputs as far as they go, and `totals` with the counts of frames, entries and values.
    """

def format_posteriors(
    num_frames: int,
    gaussian: bool,
    frames: Ints,
    ids: Ints,
    sizes: Ints,
    values: Floats,
    data: bytearray,
    /,
) -> int:
    """The reverse of `parse_posteriors`. Returns the length."""

def gaussian_posteriors(
    natural: Floats,
    constants: Floats,
    offsets: Ints,
    feats: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    posteriors: Floats,
    /,
) -> float:
    """Share each entry's weight among its pdf's Gaussians. Returns the weighted log-likelihood."""

def add_moments(
    natural: Floats,
    offsets: Ints,
    feats: Floats,
    frames: Ints,
    pdfs: Ints,
    posteriors: Floats,
    moments: Doubles,
    /,
) -> None:
    """Add posterior * [1, x, x**2] to the row of each Gaussian."""

def sum_mixtures(
    scores: Floats, constants: Floats, offsets: Ints, peaks: Floats, totals: Floats, /
) -> None:
    """A pdf's log-sum-exp of scores + constants is peaks + log(totals).

    scores: (Gaussians, frames), for a multiple of 16 frames. Outputs: (pdfs, frames).
    """

def cmllr_stats(
    natural: Floats,
    offsets: Ints,
    feats: Floats,
    frames: Ints,
    pdfs: Ints,
    posteriors: Floats,
    linear: Doubles,
    quadratic: Doubles,
    /,
) -> float:
    """Fill the arrays of a `CmllrStats`, and return its count."""

def update_rows(
    count: float, linear: Doubles, quadratic: Doubles, sweeps: int, matrix: Doubles, /
) -> float:
    """Improve `matrix` (n, n) in place, given k (n, n) and G (n, n, n).

    Returns the largest variance inflation factor G[j, j] * inv(G)[j, j], which is huge or infinite
    where some G is singular. The matrix is then meaningless.
    """

def best_path(
    arcs: Ints, costs: Floats, finals: Floats, scores: Floats, beam: float, path: Ints, /
) -> float:
    """Fill `path` with the arc of each frame. Returns its score, or -inf if no path survives.

    arcs: rows of source, target and column of `scores` (frames, columns), sorted by source. Paths
    start in state 0. A path's score is the sum of its scores, less its costs and its final cost.
    """

def arc_posteriors(
    arcs: Ints,
    costs: Floats,
    finals: Floats,
    scores: Floats,
    beam: float,
    floor: float,
    entries: Ints,
    posteriors: Floats,
    /,
) -> int:
    """Forward-backward. List each (frame, arc) with a posterior above `floor`, backwards.

    Returns their number, 0 if no path survives. The outputs are filled as far as they go.
    """
