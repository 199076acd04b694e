"""Bottleneck features: the narrow layer of a network that was trained to tell states apart.

Grezl et al., "Probabilistic and bottle-neck features for LVCSR of meetings", 2007.
"""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Floats, is_bounded
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.features.context import in_stretches, splice
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.reader import Reader, read_object
from adapt_tools.io.kaldi.writer import Writer, write_object

NETWORK_FILE = "bottleneck.net"
_VERSION = 1
_STRETCH = 4096  # Frames.


class Bottleneck(NamedTuple):
    """A network up to its bottleneck. It takes features less their speaker's mean.

    context: frames spliced on each side.
    layers: affine transforms [W b], each (outputs, inputs + 1), with rectifiers between them.
    """

    context: int
    layers: tuple[Floats, ...]
    name: str = "the bottleneck network"

    @classmethod
    def from_file(cls, name: str) -> "Bottleneck":
        return read_object(name, _read, "a bottleneck network")._replace(name=name)

    def to_folder(self, folder: Path) -> None:
        write_object(str(folder / NETWORK_FILE), _write, self)

    @property
    def input_dim(self) -> int:
        return (self.layers[0].shape[1] - 1) // (2 * self.context + 1)

    @property
    def dim(self) -> int:
        return len(self.layers[-1])

    def __call__(self, key: str, feats: Floats) -> Floats:
        """Compute the bottleneck features (frames, dim) of utterance `key`."""
        self.check_input(key, feats)
        return in_stretches(self._forward, feats, self.context, _STRETCH)

    def check_input(self, key: str, feats: Floats) -> None:
        """Raise unless an utterance's features have the dimension that the network takes."""
        if feats.shape[1] != self.input_dim:
            raise AdaptError(
                f"Features of utterance {key} have {feats.shape[1]} dimensions, but {self.name} "
                f"takes {self.input_dim}. Are they of the kind that it was trained on?"
            )

    def _forward(self, feats: Floats) -> Floats:
        values = splice(feats, self.context, self.context)
        for layer in self.layers[:-1]:
            values = np.maximum(values @ layer[:, :-1].T + layer[:, -1], 0)
        return values @ self.layers[-1][:, :-1].T + self.layers[-1][:, -1]


def _read(reader: Reader) -> Bottleneck:
    reader.expect(b"<Bottleneck>")
    reader.version(_VERSION)
    reader.expect(b"<Context>")
    context = reader.count()
    reader.expect(b"<Layers>")
    layers = tuple(read_matrix(reader) for _ in range(reader.count()))
    reader.expect(b"</Bottleneck>")
    if not layers or not all(len(layer) and layer.shape[1] > 1 for layer in layers):
        raise FormatError("it has no layers, or an empty one")
    has_whole_frames = (layers[0].shape[1] - 1) % (2 * context + 1) == 0
    if not has_whole_frames or any(len(a) + 1 != b.shape[1] for a, b in pairwise(layers)):
        raise FormatError("the sizes of its layers do not fit together")
    if not all(map(is_bounded, layers)):
        raise FormatError("it holds NaN or infinite values")
    return Bottleneck(context, layers)


def _write(writer: Writer, network: Bottleneck) -> None:
    writer.token(b"<Bottleneck>")
    writer.version(_VERSION)
    writer.token(b"<Context>")
    writer.integer(network.context)
    writer.token(b"<Layers>")
    writer.integer(len(network.layers))
    for layer in network.layers:
        write_matrix(writer, layer)
    writer.token(b"</Bottleneck>")
