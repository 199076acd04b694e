"""The compiled kernels.

Arrays are C-contiguous. Outputs come last and are allocated by the caller, but one whose size only
the kernel knows is returned as a bytearray. A kernel checks every size and index (ValueError), and
releases the GIL.

`natural_params`, `gconsts` and `offsets` are those of `DiagGmms`. `frames` and `pdfs` list the
entries of posteriors.
"""

from typing import Any, NewType

import numpy as np
from numpy.typing import NDArray

from adapt_tools.arrays import Doubles, Floats, Ints

Arcs = NDArray[Any]  # Those of a `Lattice`, sorted unless it says otherwise.
Graph = NewType("Graph", object)
StoredGraph = NewType("StoredGraph", object)
Search = NewType("Search", object)
Matcher = NewType("Matcher", object)
ArpaWords = NewType("ArpaWords", object)
Grammar = NewType("Grammar", object)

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
    """Write the record that `parse_posteriors` reads, and return its length."""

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
    """Parse as `parse_posteriors` does. `selection` is flat, and its length is a fourth total."""

def format_sgmm_posteriors(
    frames: Ints, ids: Ints, sizes: Ints, values: Floats, selection: Ints, data: bytearray, /
) -> int:
    """Write the record that `parse_sgmm_posteriors` reads, and return its length."""

def parse_selection(line: bytes, /) -> bytearray:
    """Parse the text of a Gaussian selection into int32, with -1 for each ';'."""

def gaussian_posteriors(
    natural_params: Floats,
    gconsts: Floats,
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
    scores: Floats, rows: Ints, gconsts: Floats, offsets: Ints, peaks: Floats, totals: Floats, /
) -> None:
    """Find each pdf's log-sum-exp of scores[rows] + gconsts, as peaks + log(totals).

    scores: (components, frames), for a multiple of 16 frames. Outputs: (pdfs, frames).
    """

def score_mixtures(
    natural_params: Floats,
    gconsts: Floats,
    offsets: Ints,
    powers: Floats,
    peaks: Floats,
    totals: Floats,
    /,
) -> None:
    """Do as `sum_mixtures` does, for the scores natural_params[:, :depth] @ powers.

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
    """Compute |x @ whiteners[i]|^2 and x @ maps[i] for each frame t and each selected i.

    Here x is feats[t] - centres[i], and the whiteners are lower triangular. The rows of both
    matrices are padded with zeros to a multiple of 48.
    """

def add_gaussian_moments(
    centres: Floats,
    feats: Floats,
    selection: Ints,
    posteriors: Floats,
    others: Floats,
    squares: Doubles,
    products: Doubles,
    /,
) -> None:
    """Add to the arrays of `GaussianMoments`."""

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
    """Find each substate's log-likelihood as peaks + log(totals), each (substates, >= frames).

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
    """Compute each entry's posteriors, as a matrix (selected Gaussians, substates).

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
    least: float,
    counts: Doubles,
    mixture_counts: Doubles,
    sums: Doubles,
    shares: Floats,
    mixed: Floats,
    /,
) -> None:
    """Add to the arrays of an `SgmmOccupancy`. Those with an empty last axis cost nothing.

    least: smaller posteriors become either this or 0, in a way that keeps their sum.
    """

def cmllr_stats(
    natural_params: Floats,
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
    """Lay out the fields of an `Fst` for the search.

    columns: the column of the log-likelihoods for each input label.
    """

def open_stored_graph(
    file: int,
    states_at: int,
    num_states: int,
    arcs_at: int,
    num_arcs: int,
    start: int,
    columns: Ints,
    word_penalty: float,
    /,
) -> StoredGraph:
    """Open the const FST of a `ConstFile` by its descriptor, which may then be closed."""

def make_stored_search(graph: StoredGraph, /) -> Search:
    """Make a search as `make_search` does. It finds any flaw in the file only on reaching it."""

def make_search(graph: Graph, /) -> Search:
    """Make a search, for one utterance after another, in one thread at a time."""

def start_search(
    search: Search,
    beam: float,
    beam_delta: float,
    min_active: int,
    max_active: int,
    lattice_beam: float,
    /,
) -> None:
    """Start on a new utterance, with these limits."""

def advance_search(search: Search, loglikes: Floats, acoustic_scale: float, /) -> bool:
    """Take some more frames, of shape (frames, columns). Returns whether any path goes on."""

def advance_search_with_gmms(
    search: Search,
    acoustic_scale: float,
    natural_params: Floats,
    gconsts: Floats,
    offsets: Ints,
    pdfs: Ints,
    feats: Floats,
    shift: float,
    /,
) -> bool:
    """Advance as `advance_search` does, computing only the log-likelihoods that are needed.

    pdfs: of the `DiagGmms`, one for each column. shift: is added to every log-likelihood.
    """

def advance_search_with_sgmm(
    search: Search,
    acoustic_scale: float,
    columns: Floats,
    normalizers: Floats,
    selection: Ints,
    bases: Floats,
    projections: Floats,
    firsts: Ints,
    offsets: Ints,
    log_weights: Floats,
    pdfs: Ints,
    /,
) -> bool:
    """Do the same with an SGMM, whose arrays are those of `substate_posteriors`."""

def finish_search(search: Search, /) -> tuple[bytearray, bytearray, bytearray, int, float]:
    """End the utterance, and return what was found.

    That is the lattice's arcs and ids, the numbers of the best path's arcs, whether a final state
    was reached, and the lattice beam that was kept to.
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
    """Run forward-backward from state 0, and list each (frame, arc) above `floor`, backwards.

    arcs: rows of source, target and column of `scores` (frames, columns), sorted by source. A
    path's score is the sum of its scores, less its costs and its final cost.

    Returns their number, 0 if no path survives. The outputs are filled as far as they go.
    """

def make_matcher(
    columns: Ints, variants: Ints, words: Ints, rewards: Floats, gap_cost: float, /
) -> Matcher:
    """Start a search for the runs of a `WordChain`. rewards: what each word that is found gains."""

def advance_matcher(matcher: Matcher, scores: Floats, first_word: int, end_word: int, /) -> None:
    """Take in frames that only these words may have. Neither end of that band may move back.

    scores: (frames, columns), relative to a gap's. The last column is that of a pause.
    """

def finish_matcher(matcher: Matcher, /) -> bytearray:
    """Return the best path's runs, as rows of four int32 in the order of `matching.Run`."""

def loose_posteriors(
    columns: Ints,
    gaps: Ints,
    stay: Doubles,
    pause: float,
    gap: float,
    skip: float,
    likelihoods: Floats,
    posteriors: Floats,
    best_states: Ints,
    best_posteriors: Floats,
    /,
) -> float:
    """Run forward-backward on the states that loose_trellis.h describes, and return the loglike.

    columns: each state's. gaps: which states those are. stay: each column's self-loop probability.
    likelihoods, posteriors: (frames, columns). The last two outputs give each frame's best state.
    """

def parse_fst(data: memoryview, num_states: int, /) -> tuple[int, bytearray, bytearray, bytearray]:
    """Parse a vector FST's states into their length (-1 if cut short), finals, sizes and arcs."""

def parse_lattice(
    data: memoryview, num_states: int, compact: bool, real_width: int, /
) -> tuple[int, bytearray, bytearray]:
    """Parse as `parse_fst` does, into the arcs and ids of a lattice that need not be sorted."""

def format_lattice(
    arcs: Arcs, ids: Ints, end: int, compact: bool, data: NDArray[np.uint8], /
) -> int:
    """Write the states that `parse_lattice` reads, and return their length."""

def sort_lattice(arcs: Arcs, start: int, end: int, /) -> bytearray:
    """Turn arcs in any order into those of a sorted lattice. None are left if it has no path."""

def path_costs(
    arcs: Arcs, costs: Doubles, summed: bool, forward: Doubles, backward: Doubles, /
) -> None:
    """Fill in the forward and backward costs that `lattices.paths.state_costs` describes."""

def best_arcs(arcs: Arcs, costs: Doubles, /) -> bytearray:
    """Find the numbers of the arcs on the cheapest path."""

def frame_entries(arcs: Arcs, labels: Ints, /) -> tuple[int, bytearray, bytearray, bytearray]:
    """Compute the fields of `lattices.paths.Entries`."""

def mark_phones(arcs: Arcs, labels: Ints, /) -> bytearray:
    """Add the label of each arc's first id, unless that is 0, as a word after any that it has."""

def make_arpa_words() -> ArpaWords:
    """Make an empty table, which numbers words from 1 as `parse_ngrams` meets them."""

def list_arpa_words(words: ArpaWords, /) -> bytearray:
    """List the words so far in order, each with a newline after it."""

def parse_ngrams(
    words: ArpaWords, text: bytes | memoryview, order: int, largest: float, /
) -> tuple[int, bytearray, bytearray]:
    """Parse lines of an ARPA section, up to the first that is not a whole, plain n-gram.

    Returns the bytes that were used, the words as int32, and each line's two values as float64.
    """

def make_grammar(
    start: int, finals: Floats, sources: Ints, arcs: NDArray[Any], unknown: int, /
) -> Grammar:
    """Lay out the fields of a G.fst for looking words up. `unknown` is as in `Grammar`."""

def replace_grammar(
    arcs: Arcs, costs: Doubles, old: Grammar, new: Grammar, beam: float, most_arcs: int, /
) -> tuple[bytearray, int]:
    """Rescore a lattice, given the combined cost of each arc. Returns the sorted arcs, and 0.

    If the old model lacks a word, it returns that in place of 0, or -1 for a sentence's end.
    """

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
    """Determinise with pruning, and return the arcs, the ids and the beam that was reached."""

def minimize(
    arcs: Arcs, ids: Ints, acoustic_scale: float, delta: float, /
) -> tuple[bytearray, bytearray]:
    """Push and minimise a deterministic lattice, and return its arcs and ids."""

def align_to_hypothesis(
    arcs: Arcs, shares: Doubles, hypothesis: Ints, /
) -> tuple[float, bytearray, bytearray, bytearray]:
    """Compute the fields of `lattices.confusion.Matches`.

    shares: each arc's part of the forward probability of its target.
    """
