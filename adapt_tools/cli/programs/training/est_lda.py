from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.io.kaldi.matrices import write_matrix
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.train.projections import LdaStats, estimate_lda


@program("<matrix-out> <stats-rspecifier>...")
@option("dim", 40, "Number of dimensions to keep.", POSITIVE)
def command(output: str, *tables: str, dim: int) -> None:
    """Estimate a projection by linear discriminant analysis, with the pdfs as classes.

    e.g.: adapt-tools est-lda --dim=40 final.mat ark:lda.1.acc ark:lda.2.acc
    """
    stats = read_total(tables, LdaStats)
    projection, variances = estimate_lda(stats, dim)
    write_object(output, write_matrix, projection)
    log.info(
        f"Kept {variances[:dim].sum():g} of the variance between classes, {variances.sum():g}, "
        f"over {stats.counts.sum():g} frames."
    )
