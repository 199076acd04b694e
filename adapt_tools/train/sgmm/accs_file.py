"""An SGMM's statistics as the .acc files of Kaldi's sgmm2 programs hold them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.arrays import Doubles, Reals
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import matrices
from adapt_tools.io.kaldi.reader import Reader, decode, quote
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import Sgmm
from adapt_tools.train.sgmm.stats import SgmmStats, SpeakerWeightStats

ALL_FLAGS = "vMNwuSct"  # Kaldi's update flags: those of the SGMM, and t for the transitions.

_HEADER = {
    "pdfs": b"<NUMPDFS>",
    "groups of pdfs": b"<NUMGROUPS>",
    "Gaussians": b"<NUMGaussians>",
    "dimensions": b"<FEATUREDIM>",
    "subspace dimensions": b"<PHONESPACEDIM>",
    "speaker dimensions": b"<SPKSPACEDIM>",
}


class _Part(NamedTuple):
    """Describes the arrays that follow a token.

    each: the size in the header that counts them, or "" if there is one.
    flags: those of the updates that need them.
    """

    each: str
    flags: str
    read: Callable[[Reader], Reals] = matrices.read_matrix
    write: Callable[[Writer, Any], None] = matrices.write_matrix


_SYMMETRIC = matrices.read_symmetric, matrices.write_symmetric
_PARTS = {
    "Y": _Part("Gaussians", "MS"),
    "Z": _Part("Gaussians", "N"),
    "R": _Part("Gaussians", "N", *_SYMMETRIC),
    "S": _Part("Gaussians", "S", *_SYMMETRIC),
    "y": _Part("groups of pdfs", "v"),
    "gamma": _Part("groups of pdfs", ALL_FLAGS),
    "t": _Part("", "u"),
    "U": _Part("Gaussians", "u", *_SYMMETRIC),
    "gamma_c": _Part("pdfs", ALL_FLAGS, matrices.read_vector, matrices.write_vector),
    "a": _Part("groups of pdfs", "vw"),
}


@dataclass(frozen=True, eq=False)
class Sgmm2Accs:
    """The contents of an .acc file, which can be added up without the model.

    header: the sizes of the model, by the names of `_HEADER`.
    parts: the arrays that follow each token. Which there are depends on the update flags.
    transition_counts: by transition-id from 0, or empty.
    """

    header: dict[str, int]
    parts: dict[str, list[Reals]]
    transition_counts: Doubles
    loglike: float
    count: float

    @classmethod
    def from_stats(
        cls,
        sgmm: Sgmm,
        stats: SgmmStats,
        speaker_weights: SpeakerWeightStats | None,
        transition_counts: Doubles,
        flags: Collection[str],
    ) -> "Sgmm2Accs":
        """Lay out the statistics that the update flags need."""
        groups = sgmm.substates.group_offsets[1:-1]
        parts: dict[str, list[Reals]] = {
            "Y": list(stats.products),
            "S": list(stats.scatters),
            "y": np.split(stats.sums, groups),
            "gamma": np.split(stats.counts, groups),
            "gamma_c": np.split(stats.mixture_counts, sgmm.substates.offsets[1:-1]),
        }
        if sgmm.speaker_dim:
            shifts = sgmm.speaker_projections @ stats.speaker_squares  # Z_i keeps them in.
            parts |= {"Z": list(stats.speaker_products + shifts), "R": list(stats.speaker_squares)}
        if speaker_weights:
            scales, gradients, curvatures = speaker_weights
            parts |= {"t": [gradients], "U": list(curvatures), "a": np.split(scales, groups)}
        wanted = [name for name, part in _PARTS.items() if set(part.flags) & {*flags, "c"}]
        kept = {name: parts[name] for name in wanted if name in parts}
        totals = float(stats.loglike), float(stats.counts.sum())
        return cls(_header_of(sgmm), kept, transition_counts, *totals)

    def to_stats(self, model: Model, name: str) -> tuple[SgmmStats, SpeakerWeightStats | None]:
        """Convert the statistics of the file `name`, with zeros for any part that it lacks."""
        sgmm, layout = model.sgmm, model.sgmm.substates
        for noun, size in _header_of(sgmm).items():
            if (found := self.header[noun]) != size:
                refuse_flawed(f"in {name}", f"{found} {noun}, but {model.name} has {size}")
        if (num_ids := len(self.transition_counts) - 1) not in (-1, model.transitions.num_ids):
            expected = f"{model.name} has {model.transitions.num_ids}"
            refuse_flawed(f"in {name}", f"{num_ids} transition-ids, but {expected}")
        size, dim, speaker_dim = sgmm.speaker_projections.shape

        def whole(token: str, shapes: list[tuple[int, ...]]) -> Doubles:
            arrays = self.parts.get(token) or [np.zeros(shape) for shape in shapes]
            if [array.shape for array in arrays] != shapes:
                refuse_flawed(f"in {name}", f"a <{token}> that does not fit {model.name}")
            return np.concatenate(arrays, dtype=np.float64)

        def by_gaussian(token: str, *shape: int) -> Doubles:
            return whole(token, [shape] * size).reshape(size, *shape)

        def by_substate(token: str, width: int) -> Doubles:
            return whole(token, [(rows, width) for rows in layout.group_sizes.tolist()])

        speaker_squares = by_gaussian("R", speaker_dim, speaker_dim)
        stats = SgmmStats(
            np.array(self.loglike),
            by_substate("gamma", size),
            whole("gamma_c", [(rows,) for rows in layout.sizes.tolist()]),
            by_substate("y", sgmm.subspace_dim),
            by_gaussian("Y", dim, sgmm.subspace_dim),
            by_gaussian("S", dim, dim),
            by_gaussian("Z", dim, speaker_dim) - sgmm.speaker_projections @ speaker_squares,
            speaker_squares,
        )
        if not self.parts.keys() & {"a", "t"}:
            return stats, None
        derivatives = whole("t", [(size, speaker_dim)]), by_gaussian("U", speaker_dim, speaker_dim)
        return stats, SpeakerWeightStats(by_substate("a", size), *derivatives)

    @property
    def flags(self) -> set[str]:
        """The flags of the updates that these statistics allow."""
        absent = _PARTS.keys() - self.parts.keys() - {"a"}  # Without speakers, it is not needed.
        lacking = {flag for name in absent for flag in _PARTS[name].flags}
        if not self.transition_counts.size:
            lacking.add("t")
        return set(ALL_FLAGS) - lacking

    @property
    def sizes(self) -> dict[str, Any]:
        """What two files must share to be added."""
        shapes = {f"<{name}>": [x.shape for x in arrays] for name, arrays in self.parts.items()}
        return {**self.header, "transition-ids": len(self.transition_counts), **shapes}

    def __add__(self, other: "Sgmm2Accs") -> "Sgmm2Accs":
        parts: dict[str, list[Reals]] = {
            name: [np.add(*pair, dtype=np.float64) for pair in zip(arrays, other.parts[name])]
            for name, arrays in self.parts.items()
        }
        totals = self.loglike + other.loglike, self.count + other.count
        return Sgmm2Accs(
            self.header, parts, self.transition_counts + other.transition_counts, *totals
        )

    @classmethod
    def read(cls, reader: Reader) -> "Sgmm2Accs":
        """Parse an .acc file."""
        transition_counts = matrices.read_vector(reader, np.float64)
        reader.expect(b"<SGMMACCS>")
        header, parts, totals = {}, {}, {"total_like": 0.0, "total_frames": 0.0}
        for noun, token in _HEADER.items():
            reader.expect(token)
            header[noun] = reader.count()
        while (token := reader.token()) != b"</SGMMACCS>":
            if (name := decode(token[1:-1])) in totals:
                totals[name] = reader.real()
            elif part := _PARTS.get(name):
                parts[name] = [part.read(reader) for _ in range(header.get(part.each, 1))]
            else:
                raise FormatError(f"they have an unknown part, {quote(token)}")
        arrays = [transition_counts, np.array([*totals.values()]), *chain(*parts.values())]
        if not all(np.isfinite(array).all() for array in arrays):
            raise FormatError("they hold NaN or infinite values")
        return cls(header, parts, transition_counts, *totals.values())

    def write(self, writer: Writer) -> None:
        """Write an .acc file."""
        matrices.write_vector(writer, self.transition_counts, np.float64)
        writer.token(b"<SGMMACCS>")
        for noun, token in _HEADER.items():
            writer.token(token)
            writer.integer(self.header[noun])
        writer.newline()
        for name, arrays in self.parts.items():
            writer.token(f"<{name}>".encode())
            for array in arrays:
                _PARTS[name].write(writer, array)
        for token, total in ((b"<total_like>", self.loglike), (b"<total_frames>", self.count)):
            writer.token(token)
            writer.real(total, double=True)
        writer.token(b"</SGMMACCS>")


def _header_of(sgmm: Sgmm) -> dict[str, int]:
    counts = sgmm.num_pdfs, len(sgmm.substates.group_sizes), sgmm.num_gaussians
    return dict(zip(_HEADER, (*counts, sgmm.dim, sgmm.subspace_dim, sgmm.speaker_dim)))
