"""Audio that libsndfile cannot read, or not to its end: M4A, video, and some MP3 and Ogg files."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from adapt_tools.errors import FormatError
from adapt_tools.io.streams.temporary import spool

# MP4 and QuickTime; Matroska and WebM; ASF; AMR; AVI; Flash; MPEG's program and transport streams.
_CONTAINER = re.compile(
    rb"(?s)....(ftyp|moov|mdat|wide)|\x1aE\xdf\xa3|0&\xb2u|#!AMR|RIFF....AVI |FLV"
    rb"|\x00\x00\x01\xba|G.{187}G"
)
_MPEG_AUDIO = re.compile(rb"ID3|\xff[\xe0-\xff]")
# FFmpeg also has formats that only name other files or addresses, and those are never opened.
_FORMATS = "mov,matroska,asf,amr,avi,flv,mpeg,mpegts,mp3,aac,flac,ogg"
_OGG_PAGE = struct.Struct("<4sxB20xB")  # Its mark, its flags, and the number of its segments.
_FIRST_PAGE, _LAST_PAGE = 2, 4
_SLACK, _LONGEST_DELAY = 0.25, 600.0  # Seconds.


class OggPages(NamedTuple):
    """Says whether an Ogg file ends with a last page, and whether it has several streams."""

    is_whole: bool
    has_several: bool


def ogg_pages(file: IO[bytes]) -> OggPages:
    """Walk through the pages of an Ogg file."""
    size, position, flags, streams = file.seek(0, 2), file.seek(0), 0, 0
    while len(head := file.read(_OGG_PAGE.size)) == _OGG_PAGE.size and head.startswith(b"OggS"):
        _, flags, count = _OGG_PAGE.unpack(head)
        streams += bool(flags & _FIRST_PAGE)
        position = file.seek(position + _OGG_PAGE.size + count + sum(file.read(count)))
    return OggPages(bool(flags & _LAST_PAGE) and position <= size, streams > 1)


def needs_ffmpeg(file: IO[bytes]) -> bool:
    """Tell whether FFmpeg has to decode a file."""
    file.seek(0)
    head = file.read(256)
    if head.startswith(b"OggS"):
        return ogg_pages(file).has_several or not re.search(rb"\x01vorbis|OpusHead", head)
    if _MPEG_AUDIO.match(head):
        return not _states_its_length(file, head)
    return bool(_CONTAINER.match(head))


def _states_its_length(file: IO[bytes], head: bytes) -> bool:
    """Whether an MP3's Xing frame covers all of it. libsndfile stops at that length, or a guess."""
    start = 0
    if head.startswith(b"ID3"):  # The tag's size has seven bits in each byte.
        start = 10 + sum(byte << 7 * (3 - index) for index, byte in enumerate(head[6:10]))
    size = file.seek(0, 2) - start
    file.seek(start)
    xing = re.search(rb"(?s)(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(....)", file.read(64))
    return xing is not None and size <= int.from_bytes(xing[1], "big") + 1024


class Decoded(NamedTuple):
    """Describes the 16-bit samples that `decode` wrote.

    share: how much of its stated length the file had, or 0 if it broke off and states none.
    """

    rate: int
    channels: int
    share: float


def decode(file: IO[bytes], out: IO[bytes]) -> Decoded:
    """Decode the first audio stream of a file with FFmpeg's libraries."""
    import av

    rate = channels = count = 0
    stated, is_broken = 0.0, False
    try:
        with _open(file) as container:
            stream = container.streams.audio[0]
            if stream.duration and container.format.name not in ("mp3", "aac"):  # Those guess it.
                stated = float(stream.duration * stream.time_base)
            for frame in _frames(container):
                if not rate:
                    rate, channels = frame.rate, frame.layout.nb_channels
                    converter = av.AudioResampler("s16", frame.layout, rate)
                    spool(out, bytes(2 * channels * round(_delay(container, frame) * rate)))
                for block in converter.resample(frame):
                    spool(out, block.to_ndarray().tobytes())
                    count += block.samples
    except (av.FFmpegError, ValueError) as error:
        if not count:
            raise FormatError(str(getattr(error, "strerror", error)).lower()) from None
        is_broken = True
    if not count:
        raise FormatError("it holds no samples")
    if stated > count / rate + _SLACK:
        return Decoded(rate, channels, count / rate / stated)
    return Decoded(rate, channels, 0.0 if is_broken else 1.0)


@contextmanager
def _open(file: IO[bytes]) -> Iterator[Any]:
    import av

    file.seek(0)
    options = {"format_whitelist": _FORMATS}
    with av.open(file, "r", options=options, metadata_errors="ignore") as container:
        if not container.streams.audio:
            raise FormatError("it has no sound")
        yield container


def _frames(container: Any) -> Iterator[Any]:
    import av

    for packet in container.demux(container.streams.audio[0]):
        with suppress(av.InvalidDataError):  # Such as the tag between two files that were joined.
            yield from packet.decode()


def _delay(container: Any, first: Any) -> float:
    """In a video the sound may start late, and times count from the start of the picture."""
    seconds = (first.time or 0) - (container.start_time or 0) / 1e6
    return seconds if container.streams.video and 0 < seconds < _LONGEST_DELAY else 0.0


def count_channels(path: Path) -> int:
    """Read the number of channels from a header. It is 1 if that fails, as decoding will report."""
    import soundfile

    with suppress(OSError, RuntimeError, ValueError), path.open("rb") as file:
        if not needs_ffmpeg(file):
            file.seek(0)
            return soundfile.info(file).channels
        import av

        with suppress(av.FFmpegError, FormatError), _open(file) as container:
            return container.streams.audio[0].channels
    return 1
