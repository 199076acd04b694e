"""What the header of a WAV or SPHERE file says about its length.

libsndfile decodes the samples. But it cannot tell where a file ends inside an archive, and it
passes over a file that was cut short in silence.
"""

import re
import struct
from typing import NamedTuple

from adapt_tools.io.streams.inputs import Input

# A program that writes WAV to a pipe cannot know the length, and puts one of these. The last two
# are those of SoX and arecord, which round to whole samples.
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, *range(0x7FFFEF00, 0x7FFFF001), *range(0x7FFFFF00, 0x80000001))
_MAX_HEADER = 1 << 20


class AudioHeader(NamedTuple):
    """The header of an audio file, which says how much follows it.

    start: the header's bytes.
    size: the bytes of samples that follow, if that is known.
    padding: how many more bytes may follow the samples, as tags do in a WAV file.
    """

    start: bytes
    size: int | None = None
    padding: int = 0


def take_header(source: Input) -> AudioHeader:
    """Consume the header of a WAV or SPHERE file. For any other format, consume nothing."""
    first = source.peek(1024)
    if first.startswith((b"RIFF", b"RF64")) and first[8:12] == b"WAVE":
        return _take_wav_header(source)
    if first.startswith(b"NIST_1A\n   1024\n") and len(first) == 1024 and b"shorten" not in first:
        fields = dict(re.findall(rb"(\w+) -i ([0-9]{1,12})\b", first))
        if int(fields.get(b"sample_count", 0)) and b"sample_n_bytes" in fields:
            size = int(fields[b"sample_count"]) * int(fields[b"sample_n_bytes"])
            return AudioHeader(source.take(1024), size * int(fields.get(b"channel_count", 1)))
    return AudioHeader(b"")


def _take_wav_header(source: Input) -> AudioHeader:
    end = 12
    while end < _MAX_HEADER and len(head := source.peek(end + 8)) == end + 8:
        name, size = struct.unpack_from("<4sI", head, end)
        if name == b"data":
            start, (total,) = source.take(end + 8), struct.unpack_from("<I", head, 4)
            if start.startswith(b"RF64") and start[12:16] == b"ds64" and len(start) >= 36:
                return AudioHeader(start, int.from_bytes(start[28:36], "little") or None)
            if size == 0 and total == end and not _looks_like_samples(source):
                return AudioHeader(start, 0)
            if size in _UNKNOWN_SIZES or total in (0, 0xFFFFFFFF):
                endless = b"\xff\xff\xff\x7f"
                return AudioHeader(start[:4] + endless + start[8:-4] + endless)
            return AudioHeader(start, size, max(total - end - size, 0))
        end += 8 + size + size % 2
    return AudioHeader(b"")


def _looks_like_samples(source: Input) -> bool:
    """Whether what follows is neither the end nor the next entry of an archive."""
    return not re.match(rb"\Z|\S+ RIFF", source.peek(300))
