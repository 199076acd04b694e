"""Statistics for a GMM-HMM or a UBM, as Kaldi's .acc files hold them."""

from functools import partial

import numpy as np

from adapt_tools.arrays import Doubles, Ints
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import (
    read_matrix,
    read_symmetric,
    read_vector,
    write_matrix,
    write_symmetric,
    write_vector,
)
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.row_records import RowRecords
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.ubm import UbmStats

_MIXTURE = 7  # Kaldi's flags for means, variances and weights.
_TRANSITIONS = 8


def write_accs(writer: Writer, stats: GmmStats, offsets: Ints) -> None:
    """Write statistics as a Kaldi .acc file.

    offsets: where the Gaussians of each pdf start, and where the last one's end.
    """
    write_vector(writer, np.append(0, stats.transition_counts), np.float64)
    writer.token(b"<NUMPDFS>")
    writer.integer(len(offsets) - 1)
    dim = stats.moments.shape[1] // 2

    start = partial(_write_start, dim=dim, flags=_MIXTURE | _TRANSITIONS)
    fields = (b"<OCCUPANCY>", 0), (b"<MEANACCS>", dim), (b"<DIAGVARACCS>", dim)
    values = stats.moments[:, 0], *np.split(stats.moments[:, 1:], 2, axis=1)
    RowRecords(start, fields, b"</GMMACCS>").write(writer, offsets, values)
    for token, total in ((b"<total_like>", stats.loglike), (b"<total_frames>", stats.count)):
        writer.token(token)
        writer.real(float(total), double=True)


def write_ubm_accs(writer: Writer, stats: UbmStats) -> None:
    """Write statistics as fgmm-global-acc-stats does, with each scatter about its own mean."""
    sums = stats.moments[:, -1, :-1]
    _write_start(writer, len(sums), sums.shape[1], _MIXTURE)
    writer.token(b"<OCCUPANCY>")
    write_vector(writer, stats.counts)
    writer.token(b"<MEANACCS>")
    write_matrix(writer, sums)
    writer.token(b"<FULLVARACCS>")
    for scatter in stats.moments[:, :-1, :-1] - _squares_of_means(stats.counts, sums):
        write_symmetric(writer, scatter)
    writer.token(b"</GMMACCS>")


def read_ubm_accs(reader: Reader) -> UbmStats:
    """Parse what `write_ubm_accs` writes, which has no log-likelihood."""
    reader.expect(b"<GMMACCS>")
    reader.expect(b"<VECSIZE>")
    dim = reader.count()
    reader.expect(b"<NUMCOMPONENTS>")
    size = reader.count()
    reader.expect(b"<FLAGS>")
    if reader.unsigned(size=2) & _MIXTURE != _MIXTURE:
        raise FormatError("they lack means or variances; accumulate with --update-flags=mvw")
    reader.expect(b"<OCCUPANCY>")
    counts = read_vector(reader, np.float64)
    reader.expect(b"<MEANACCS>")
    sums = read_matrix(reader, np.float64)
    reader.expect(b"<FULLVARACCS>")
    scatters = [read_symmetric(reader) for _ in counts]
    reader.expect(b"</GMMACCS>")
    if len(counts) != size or sums.shape != (size, dim) or set(map(len, scatters)) != {dim}:
        raise FormatError("their sizes do not agree")
    moments = np.empty((size, dim + 1, dim + 1))
    moments[:, :-1, :-1] = np.stack(scatters) + _squares_of_means(counts, sums)
    moments[:, -1] = moments[..., -1] = np.column_stack([sums, counts])
    if not np.isfinite(moments).all():
        raise FormatError("they hold NaN or infinite values")
    return UbmStats(np.zeros(()), moments)


def _write_start(writer: Writer, size: int, dim: int, flags: int) -> None:
    writer.token(b"<GMMACCS>")
    for token, value in ((b"<VECSIZE>", dim), (b"<NUMCOMPONENTS>", size)):
        writer.token(token)
        writer.integer(value)
    writer.token(b"<FLAGS>")
    writer.unsigned(flags, size=2)


def _squares_of_means(counts: Doubles, sums: Doubles) -> Doubles:
    """Each Gaussian's count times the outer product of its mean."""
    means = sums / np.where(counts, counts, 1)[:, None]
    return sums[..., None] * means[:, None]
