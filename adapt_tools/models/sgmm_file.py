"""An SGMM as Kaldi's SGMM2 files hold it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from adapt_tools.arrays import Floats, Reals, is_bounded
from adapt_tools.errors import FormatError
from adapt_tools.io.kaldi import matrices
from adapt_tools.io.kaldi.reader import Reader, decode, quote
from adapt_tools.io.kaldi.writer import Writer
from adapt_tools.models.gmm import DiagGmms, read_mixture
from adapt_tools.models.sgmm import Sgmm, Substates
from adapt_tools.models.ubm import FullGmm, Ubm, check_precisions

_FMLLR = b"SGMM_FMLLR_GLOBAL_PARAMS>"


def read_sgmm(reader: Reader) -> Sgmm:
    """Read what follows the token <SGMM>."""
    parts = _read_parts(reader)
    for token in ("DIAG_UBM", "FULL_UBM", "SigmaInv", "M", "w", "v", "c"):
        if token not in parts:
            raise FormatError(f"its SGMM has no <{token}>")
    size, dim, num_pdfs = parts["NUMGAUSS"], parts["DIMENSION"], parts["NUMSTATES"]
    if not (size and dim and num_pdfs and parts["w"].size):
        raise FormatError("its SGMM is empty")
    subspace = parts["w"].shape[1]
    speaker_projections = parts.get("N") or [np.zeros((dim, 0), np.float32)] * size
    speaker_dim = speaker_projections[0].shape[1]
    weight_projections = parts["u"] if "u" in parts and parts["u"].size else None
    group_sizes = np.array([len(vectors) for vectors in parts["v"]])
    groups = parts.get("PDF2GROUP", np.arange(num_pdfs))
    if len(groups) != num_pdfs or groups.min() < 0:
        raise FormatError("its <PDF2GROUP> does not give each pdf a group")

    for token, arrays, shapes in (
        ("DIAG_UBM", [parts["DIAG_UBM"].precisions], [(size, dim)]),
        ("FULL_UBM", [parts["FULL_UBM"].means], [(size, dim)]),
        ("SigmaInv", parts["SigmaInv"], [(dim, dim)] * size),
        ("M", parts["M"], [(dim, subspace)] * size),
        ("N", speaker_projections, [(dim, speaker_dim)] * size),
        ("w", [parts["w"]], [(size, subspace)]),
        ("u", [] if weight_projections is None else [weight_projections], [(size, speaker_dim)]),
        ("v", parts["v"], [(count, subspace) for count in group_sizes]),
        ("c", parts["c"], [(count,) for count in group_sizes[groups]]),
    ):
        if any(array.shape != shape for array, shape in zip(arrays, shapes)):
            raise FormatError(f"the size of its <{token}> does not fit the rest")
        if arrays and not is_bounded(np.concatenate(arrays)):
            raise FormatError(f"its <{token}> holds NaN or infinite values")
    check_precisions(precisions := np.stack(parts["SigmaInv"]), "its SGMM")
    return Sgmm(
        Ubm(parts["DIAG_UBM"], parts["FULL_UBM"]),
        precisions,
        np.stack(parts["M"]),
        parts["w"],
        np.stack(speaker_projections),
        weight_projections,
        Substates(groups, group_sizes),
        np.concatenate(parts["v"]),
        np.concatenate(parts["c"]),
        _read_fmllr_matrices(reader, dim),
    )


def write_sgmm(writer: Writer, sgmm: Sgmm) -> None:
    """Write an SGMM as it follows the transitions in a model file, with any fMLLR matrices."""

    def section(token: bytes, write: Callable[[Writer, Any], None], items: Iterable[Any]) -> None:
        writer.token(token)
        for item in items:
            write(writer, item)
        writer.newline()

    layout, weight_projections = sgmm.substates, sgmm.speaker_weight_projections
    groups = layout.group_offsets[1:-1]
    writer.token(b"<SGMM>")
    writer.newline()
    section(b"<NUMSTATES>", Writer.integer, [sgmm.num_pdfs])
    section(b"<DIMENSION>", Writer.integer, [sgmm.dim])
    section(b"<NUMGAUSS>", Writer.integer, [sgmm.num_gaussians])
    section(b"<DIAG_UBM>", lambda writer, gmm: gmm.write_mixtures(writer), [sgmm.ubm.diagonal])
    writer.token(b"<FULL_UBM>")
    sgmm.ubm.full.write(writer)
    section(b"<SigmaInv>", matrices.write_symmetric, sgmm.precisions)
    section(b"<M>", matrices.write_matrix, sgmm.mean_projections)
    if sgmm.speaker_dim:
        section(b"<N>", matrices.write_matrix, sgmm.speaker_projections)
    section(b"<w>", matrices.write_matrix, [sgmm.weight_projections])
    section(
        b"<u>",
        matrices.write_matrix,
        [np.zeros(0) if weight_projections is None else weight_projections],
    )
    section(b"<PDF2GROUP>", Writer.integer_vector, [layout.pdf_groups])
    section(b"<v>", matrices.write_matrix, np.split(sgmm.vectors, groups))
    section(b"<c>", matrices.write_vector, np.split(sgmm.mixture_weights, layout.offsets[1:-1]))
    section(b"<n>", matrices.write_matrix, np.split(sgmm.normalizers, groups, 1))
    writer.token(b"</SGMM>")
    if sgmm.fmllr_matrices:
        forward, inverse, scatter, *bases = sgmm.fmllr_matrices
        writer.token(b"<" + _FMLLR)
        section(b"<PRE_XFORM>", matrices.write_matrix, [forward])
        section(b"<INV_XFORM>", matrices.write_matrix, [inverse])
        section(b"<MEAN_SCATTER>", matrices.write_vector, [scatter])
        if bases:
            writer.token(b"<FMLLR_BASIS>")
            writer.unsigned(len(bases))
            for basis in bases:
                matrices.write_matrix(writer, basis)
        writer.token(b"</" + _FMLLR)


def _read_parts(reader: Reader) -> dict[str, Any]:
    """What follows each token, up to </SGMM>."""
    parts: dict[str, Any] = {}
    for name in ("NUMSTATES", "DIMENSION", "NUMGAUSS"):
        reader.expect(f"<{name}>".encode())
        parts[name] = reader.count()

    def several(read: Callable[[Reader], Floats], count: int) -> list[Floats]:
        return [read(reader) for _ in range(count)]

    num_groups = parts["NUMSTATES"]
    while (token := reader.token()) != b"</SGMM>":
        name = decode(token[1:-1])
        if name in parts:
            raise FormatError(f"its SGMM has {quote(token)} twice")
        if name == "DIAG_UBM":
            weights, *moments = read_mixture(reader, 0, parts["DIMENSION"])
            parts[name] = DiagGmms(np.array([len(weights)]), weights, *moments)
            if not np.isfinite(parts[name].gconsts.max()):
                raise FormatError("its diagonal UBM has an invalid weight, mean or variance")
        elif name == "FULL_UBM":
            parts[name] = FullGmm.read(reader)
        elif name == "SigmaInv":
            parts[name] = several(matrices.read_symmetric, parts["NUMGAUSS"])
        elif name in ("M", "N", "M_Prior"):
            parts[name] = several(matrices.read_matrix, parts["NUMGAUSS"])
        elif name in ("w", "u"):
            parts[name] = matrices.read_matrix(reader)
        elif name in ("PDF2GROUP", "WEIGHTIDX2GAUSS") and "v" not in parts:
            parts[name] = reader.integer_vector()
            if name == "PDF2GROUP":
                num_groups = int(parts[name].max(initial=0)) + 1
        elif name in ("v", "n"):  # The normalizers n follow from the rest.
            parts[name] = several(matrices.read_matrix, num_groups)
        elif name == "c":
            parts[name] = several(matrices.read_vector, parts["NUMSTATES"])
        elif name in ("Row_Cov_Inv", "Col_Cov_Inv"):
            parts[name] = matrices.read_symmetric(reader)
        else:
            raise FormatError(f"its SGMM has an unknown or misplaced part, {quote(token)}")
    return parts


def _read_fmllr_matrices(reader: Reader, dim: int) -> tuple[Reals, ...]:
    if not reader.peek(64).lstrip().startswith(b"<" + _FMLLR):
        return ()
    reader.token()
    arrays = []
    for token in (b"<PRE_XFORM>", b"<INV_XFORM>"):
        reader.expect(token)
        arrays.append(matrices.read_matrix(reader))
    reader.expect(b"<MEAN_SCATTER>")
    arrays.append(matrices.read_vector(reader))
    if reader.expect(b"</" + _FMLLR, b"<FMLLR_BASIS>") == b"<FMLLR_BASIS>":
        arrays += [matrices.read_matrix(reader) for _ in range(reader.unsigned())]
        reader.expect(b"</" + _FMLLR)
        shapes = [(dim,) if index == 2 else (dim, dim + 1) for index in range(len(arrays))]
        if (
            [x.shape for x in arrays] != shapes
            or not all(map(is_bounded, arrays))
            or min(arrays[2]) <= 0
        ):
            raise FormatError("its fMLLR basis has a wrong size or an invalid value")
    return tuple(arrays)
