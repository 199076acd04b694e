import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.scripts import read_file
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.projections import MlltStats, estimate_mllt, transform_means


@program("<model-in> <matrix-in> <model-out> <matrix-out> <stats-rspecifier>...")
def command(model_in: str, matrix_in: str, model_out: str, matrix_out: str, *tables: str) -> None:
    """Estimate an MLLT, and fold it into both the model's means and the features' projection.

    e.g.: adapt-tools est-mllt 2.mdl 0.mat 2b.mdl 2.mat ark:mllt.1.acc ark:mllt.2.acc
    """
    model, stats = Model.from_file(model_in), read_total(tables, MlltStats)
    dim, projection = model.gmms.dim, read_file(matrix_in, read_matrix, "a matrix")
    refuse_flawed(f"in {tables[0]}", stats.size_flaw(model_in, {"dimensions": dim}))
    if len(projection) != dim:
        raise AdaptError(f"{matrix_in} gives {len(projection)} dimensions; {model_in} has {dim}.")
    matrix = estimate_mllt(stats)
    model._replace(densities=transform_means(model.gmms, matrix)).to_file(model_out)
    write_object(matrix_out, write_matrix, matrix @ projection)
    gain, count = stats.objective(matrix) - stats.objective(np.eye(dim)), float(stats.count)
    log.info(f"Overall auxf impr per frame is {per_frame(gain, count)} over {count:g} frames.")
