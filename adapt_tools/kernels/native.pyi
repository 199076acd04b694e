"""Arrays are C-contiguous, and outputs come last, allocated by the caller.

An output whose size only the kernel knows is returned as a bytearray.

A kernel checks every size and index (ValueError) and releases the GIL. `natural`, `constants` and
`offsets` are those of `DiagGmms`; `frames` and `pdfs` list the entries of posteriors.
"""

from typing import Any, NewType

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Floats, Ints

Arcs = NDArray[Any]  # Those of a `Lattice`, sorted unless it says otherwise.
Graph = NewType("Graph", object)
Search = NewType("Search", object)

def limit_lanes(most: int, /) -> int:
    """Use vectors of at most this many floats (4, 8 or 16), and return the width now in use."""

def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays for the next block, where it would map new pages for each."""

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

def parse_sgmm_posteriors(
    data: memoryview,
    frames: Ints,
    ids: Ints,
    sizes: Ints,
    values: Floats,
    selection: Ints,
    totals: NDArray[np.int64],
    /,
) -> int:
    """As `parse_posteriors`. `selection` is flat, and its length is the fourth total."""

def format_sgmm_posteriors(
    frames: Ints, ids: Ints, sizes: Ints, values: Floats, selection: Ints, data: bytearray, /
) -> int:
    """The reverse of `parse_sgmm_posteriors`. Returns the length."""

def gaussian_posteriors(
    natural: Floats,
    constants: Floats,
    offsets: Ints,
    feats: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    posteriors: Floats,
    loglikes: Floats,
    /,
) -> None:
    """Share each entry's weight among its pdf's Gaussians, and give the entry's log-likelihood."""

def add_moments(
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
    scores: Floats, rows: Ints, constants: Floats, offsets: Ints, peaks: Floats, totals: Floats, /
) -> None:
    """A pdf's log-sum-exp of scores[rows] + constants is peaks + log(totals).

    scores: (components, frames), for a multiple of 16 frames. Outputs: (pdfs, frames).
    """

def score_mixtures(
    natural: Floats,
    constants: Floats,
    offsets: Ints,
    powers: Floats,
    peaks: Floats,
    totals: Floats,
    /,
) -> None:
    """As `sum_mixtures`, for the scores natural[:, :depth] @ powers of diagonal Gaussians.

    powers: [x, -x**2 / 2] as (depth, frames), for a multiple of 48 frames.
    """

def project(
    centres: Floats,
    whiteners: Floats,
    maps: Floats,
    feats: Floats,
    selection: Ints,
    distances: Floats,
    projections: Floats,
    /,
) -> None:
    """For x = feats[t] - centres[i] and i = selection[t, k]: |x @ whiteners[i]|^2 and x @ maps[i].

    The rows of both matrices are padded with zeros to a multiple of 48.
    """

def sum_substates(
    columns: Floats,
    normalizers: Floats,
    selection: Ints,
    bases: Floats,
    projections: Floats,
    peaks: Floats,
    totals: Floats,
    /,
) -> None:
    """A substate's log-likelihood is peaks + log(totals), each (substates, frames or more).

    columns (subspace, width) and normalizers (Gaussians, width) have a multiple of 48 for width.
    """

def substate_posteriors(
    columns: Floats,
    normalizers: Floats,
    selection: Ints,
    bases: Floats,
    projections: Floats,
    firsts: Ints,
    offsets: Ints,
    log_weights: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    posteriors: Floats,
    loglikes: Floats,
    /,
) -> None:
    """As `gaussian_posteriors`, with a matrix (selected Gaussians, substates) for each entry.

    `firsts` and `offsets` are those of `Substates`. `columns` needs 16 to spare.
    """

def add_occupancy(
    vectors: Floats,
    firsts: Ints,
    offsets: Ints,
    selection: Ints,
    projections: Floats,
    frames: Ints,
    pdfs: Ints,
    posteriors: Floats,
    counts: Doubles,
    mixture_counts: Doubles,
    sums: Doubles,
    shares: Floats,
    mixed: Floats,
    /,
) -> None:
    """Add to the arrays of an `Occupancy`. Those with an empty last axis cost nothing."""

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

def solve_rows(quadratics: Doubles, linear: Doubles, stiffness: Doubles, rows: Doubles, /) -> None:
    """Move each row w by inv(G + diag(stiffness)) (k - G w), for its own k and packed G.

    Infinite stiffness holds an element. G's diagonal is raised by 1e-10 of itself, so it may be
    singular.
    """

def make_graph(
    start: int,
    finals: Floats,
    sources: Ints,
    arcs: NDArray[Any],
    columns: Ints,
    word_penalty: float,
    /,
) -> Graph:
    """From the fields of an `Fst`. columns: of the log-likelihoods, for each input label."""

def make_search(graph: Graph, /) -> Search:
    """It can search one utterance after another, in one thread at a time."""

def start_search(
    search: Search,
    beam: float,
    beam_delta: float,
    min_active: int,
    max_active: int,
    lattice_beam: float,
    /,
) -> None: ...
def advance_search(search: Search, loglikes: Floats, acoustic_scale: float, /) -> bool:
    """Take some more frames, of shape (frames, columns). Returns whether any path goes on."""

def advance_search_lazily(
    search: Search,
    natural: Floats,
    constants: Floats,
    offsets: Ints,
    pdfs: Ints,
    feats: Floats,
    shift: float,
    acoustic_scale: float,
    /,
) -> bool:
    """As `advance_search`, but it computes only the log-likelihoods that the search asks for.

    pdfs: of the `DiagGmms`, one for each column. shift: is added to every log-likelihood.
    """

def finish_search(search: Search, /) -> tuple[bytearray, bytearray, bytearray, int, float]:
    """The lattice's arcs and ids, and the numbers of the best path's arcs.

    Then whether a final state was reached, and the lattice beam that was kept to.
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
    """Forward-backward from state 0. List each (frame, arc) above `floor`, backwards.

    arcs: rows of source, target and column of `scores` (frames, columns), sorted by source. A
    path's score is the sum of its scores, less its costs and its final cost.

    Returns their number, 0 if no path survives. The outputs are filled as far as they go.
    """

def parse_fst(data: memoryview, num_states: int, /) -> tuple[int, bytearray, bytearray, bytearray]:
    """The length of a vector FST's states, or -1 if they are cut short; finals, sizes and arcs."""

def parse_lattice(
    data: memoryview, num_states: int, compact: bool, real_width: int, /
) -> tuple[int, bytearray, bytearray]:
    """As `parse_fst`, with the arcs and ids of a lattice that need not be sorted."""

def format_lattice(
    arcs: Arcs, ids: Ints, end: int, compact: bool, data: NDArray[np.uint8], /
) -> int:
    """The reverse of `parse_lattice`. Returns the length."""

def sort_lattice(arcs: Arcs, start: int, end: int, /) -> bytearray:
    """The arcs, in any order, as those of a sorted lattice. None are left if it has no path."""

def path_costs(
    arcs: Arcs, costs: Doubles, summed: bool, forward: Doubles, backward: Doubles, /
) -> None:
    """See `lattices.paths.state_costs`."""

def best_arcs(arcs: Arcs, costs: Doubles, /) -> bytearray:
    """The numbers of the arcs on the cheapest path."""

def frame_entries(arcs: Arcs, labels: Ints, /) -> tuple[int, bytearray, bytearray, bytearray]:
    """The fields of `lattices.paths.Entries`."""

def mark_phones(arcs: Arcs, labels: Ints, /) -> bytearray:
    """Add the label of each arc's first id, unless that is 0, as a word after any that it has."""

def determinize(
    arcs: Arcs,
    ids: Ints,
    acoustic_scale: float,
    beam: float,
    delta: float,
    max_bytes: int,
    max_states: int,
    max_arcs: int,
    /,
) -> tuple[bytearray, bytearray, float]:
    """The result's arcs and ids, and the beam that it reached within the limits."""

def minimize(
    arcs: Arcs, ids: Ints, acoustic_scale: float, delta: float, /
) -> tuple[bytearray, bytearray]: ...
def align_to_hypothesis(
    arcs: Arcs, shares: Doubles, hypothesis: Ints, /
) -> tuple[float, bytearray, bytearray, bytearray]:
    """The fields of `lattices.confusion.Matches`.

    shares: each arc's part of the forward probability of its target.
    """
