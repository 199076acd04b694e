"""The floating-point operations that a job needs, to leading order, and this machine's rate."""

import os
import subprocess
import sys
import time
from functools import cache

import numpy as np

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
SELECTED, SHORT_LIST, SWEEPS = 15, 50, 40


@cache
def rate():
    """Operations a second, in a product of large float32 matrices on one thread."""
    command = [sys.executable, "-m", __name__]
    return float(subprocess.check_output(command, env=os.environ | ONE_THREAD))


class Work:
    """For a model, and alignments: a list of arrays of transition-ids."""

    def __init__(self, model, alignments):
        pdfs = model.transitions.pdf[np.concatenate(alignments)]
        sizes = (model.sgmm.substates if model.is_sgmm else model.gmms).sizes
        self.model, self.dim = model, model.dim
        self.frames, self.components = len(pdfs), int(sizes[pdfs].sum())
        self.pairs = (self.dim + 1) * (self.dim + 2) // 2

    def transform(self):
        return self.frames * 2 * self.dim * (self.dim + 1)

    def posteriors(self):
        if not self.model.is_sgmm:
            return self.components * 4 * self.dim
        subspace = self.model.sgmm.subspace_dim
        shared = self.frames * self.dim * (self.dim + 2 * subspace)
        return SELECTED * (shared + self.components * 2 * subspace)

    def selection(self):
        return self.frames * self.dim * (4 * self.model.sgmm.num_gaussians + SHORT_LIST * self.dim)

    def substate_sums(self):
        """Each selected Gaussian's mix of substate vectors."""
        return SELECTED * self.components * 2 * self.model.sgmm.subspace_dim

    def cmllr(self, speakers):
        """Statistics from Gaussian posteriors, and the row updates."""
        if not self.model.is_sgmm:
            statistics = self.components * 4 * self.dim + self.frames * 2 * self.dim * self.pairs
            return statistics + speakers * self.dim**3 * (self.dim + 6 * SWEEPS)
        sgmm = self.model.sgmm
        moments = SELECTED * self.frames * 2 * (self.pairs + sgmm.subspace_dim * self.dim)
        each = 2 * self.pairs**2 * (sgmm.num_gaussians + 4 * SWEEPS)
        return self.substate_sums() + moments + speakers * each


if __name__ == "__main__":
    matrix, best = np.ones((2000, 2000), np.float32), np.inf
    for _ in range(4):
        start = time.process_time()
        matrix @ matrix.copy()
        best = min(best, time.process_time() - start)
    print(2 * len(matrix) ** 3 / best)
