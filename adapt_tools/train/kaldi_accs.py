"""Statistics for a GMM-HMM in the form that Kaldi's gmm-sum-accs and gmm-est read."""

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.io.kaldi.matrices import write_vector
from adapt_tools.io.kaldi.row_records import RowRecords
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.train.gmm import GmmStats

_ALL_PARAMETERS = 15  # Kaldi's flags for means, variances, weights and transitions.


def write_accs(writer: Writer, stats: GmmStats, offsets: Ints) -> None:
    """Write statistics as a Kaldi .acc file.

    offsets: where the Gaussians of each pdf start, and where the last one's end.
    """
    write_vector(writer, np.append(0, stats.transition_counts), np.float64)
    writer.token(b"<NUMPDFS>")
    writer.integer(len(offsets) - 1)
    dim = stats.moments.shape[1] // 2

    def start(writer: Writer, size: int) -> None:
        writer.token(b"<GMMACCS>")
        for token, value in ((b"<VECSIZE>", dim), (b"<NUMCOMPONENTS>", size)):
            writer.token(token)
            writer.integer(value)
        writer.token(b"<FLAGS>")
        writer.unsigned(_ALL_PARAMETERS, size=2)

    fields = (b"<OCCUPANCY>", 0), (b"<MEANACCS>", dim), (b"<DIAGVARACCS>", dim)
    values = stats.moments[:, 0], *np.split(stats.moments[:, 1:], 2, axis=1)
    RowRecords(start, fields, b"</GMMACCS>").write(writer, offsets, values)
    for token, total in ((b"<total_like>", stats.loglike), (b"<total_frames>", stats.count)):
        writer.token(token)
        writer.real(float(total), double=True)
