"""HTK's parameter files, which can be written in place of Kaldi's matrices."""

import struct
from typing import NoReturn

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError, FormatError
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.writer import Writer

_KINDS = {"MFCC": 0o6, "PLP": 0o13}
_WITH_ENERGY, _WITH_C0 = 0o100, 0o20000


def htk_codec(name: str, frame_shift: float, use_energy: bool) -> Codec[Floats]:
    """Make a codec that writes features as HTK files. It cannot read them.

    name: MFCC or PLP.
    frame_shift: in milliseconds.
    """
    kind = _KINDS[name] | (_WITH_ENERGY if use_energy else _WITH_C0)

    def write(writer: Writer, feats: Floats) -> None:
        period, width = round(frame_shift * 1e4), 4 * feats.shape[1]
        if period >= 2**31 or width >= 2**15:
            raise AdaptError("HTK's header cannot hold this --frame-shift or --num-ceps.")
        writer.write(struct.pack(">iihH", len(feats), period, width, kind))
        writer.write(feats.astype(">f4").tobytes())

    def read(_: object) -> NoReturn:
        raise FormatError("HTK's files cannot be read")

    return Codec("the features", read, write, text_only=True)  # That is, with no binary mark.
