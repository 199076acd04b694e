import numpy as np

from adapt_tools import log
from adapt_tools.arrays import is_bounded
from adapt_tools.cli.command import program
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.scripts import read_file
from adapt_tools.io.kaldi.writer import write_object


@program("<matrix-out> <matrix-in>...")
def command(output: str, *inputs: str) -> None:
    """Add up matrices, each in a file of its own, such as the shares of est-affinity --job.

    e.g.: adapt-tools sum-matrices affinity affinity.1 affinity.2
    """
    matrices = [read_file(name, read_matrix, "a matrix") for name in inputs]
    for name, matrix in zip(inputs, matrices):
        if matrix.shape != matrices[0].shape or not is_bounded(matrix):
            raise AdaptError(f"{name} is not a finite matrix of the size of {inputs[0]}.")
    write_object(output, write_matrix, np.array(matrices, np.float64).sum(0))
    log.info(f"Summed {len(matrices)} matrices.")
