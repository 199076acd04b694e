"""Clusters of speakers, each a set of transforms of one GMM-HMM."""

from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Reals, is_bounded
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.reader import Reader
from adapt_tools.io.kaldi.writer import Writer


class SpeakerClusters(NamedTuple):
    """The transforms that adapt a model to each cluster of training speakers.

    mllr: shape (clusters, nodes of the regression tree, dim, dim + 1).
    cmllr: shape (clusters, dim, dim + 1).
    """

    mllr: Reals
    cmllr: Reals

    @classmethod
    def read(cls, reader: Reader, num_nodes: int, dim: int) -> "SpeakerClusters":
        """Parse the transforms, and check their sizes against the model's."""
        reader.expect(b"<Mllr>")
        mllr = read_matrix(reader)
        reader.expect(b"<Cmllr>")
        cmllr = read_matrix(reader)
        size = len(cmllr) // dim
        expected = (size * num_nodes * dim, dim + 1), (size * dim, dim + 1)
        if (mllr.shape, cmllr.shape) != expected or not (is_bounded(mllr) and is_bounded(cmllr)):
            raise FormatError("its clusters' transforms are invalid, or do not fit its tree")
        shape = size, num_nodes, dim, dim + 1
        return cls(mllr.reshape(shape).astype(float), cmllr.reshape(size, dim, -1).astype(float))

    def write(self, writer: Writer) -> None:
        """Write the transforms of each kind, stacked by rows."""
        for token, transforms in ((b"<Mllr>", self.mllr), (b"<Cmllr>", self.cmllr)):
            writer.token(token)
            write_matrix(writer, np.reshape(transforms, (-1, transforms.shape[-1])))
