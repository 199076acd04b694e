"""Recordings, as a wav.scp lists them, and the segments that are cut from them.

Samples come in blocks, so that an hour of audio needs no more memory than a minute.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from math import floor
from typing import IO, Any, NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError, FormatError, Skipped
from adapt_tools.io.corpus import containers
from adapt_tools.io.corpus.audio_headers import take_header
from adapt_tools.io.corpus.segments import Segment
from adapt_tools.io.streams.closing import Closing
from adapt_tools.io.streams.inputs import Input
from adapt_tools.io.streams.temporary import spool, spooled_file

FULL_SCALE = 32768  # Kaldi's features are those of 16-bit sample values.
BLOCK = 1 << 18
_MAX_OVERSHOOT = 0.5  # Seconds by which a segment may run past its recording, as in Kaldi.
_FLAC_LENGTH = 21  # Where the header has it.
# How libsndfile notes that the samples of an AIFF, AU, CAF or W64 file end early.
_CLAIM = re.compile(r"(?:SSND|Data Size|data|riff) +: (\d+) \(should be (\d+)\)")


class Audio(NamedTuple):
    """One channel of an utterance.

    blocks: the samples, on the scale of 16-bit integers. They can be read only once.
    rate: in Hz.
    duration: in seconds.
    """

    blocks: Iterable[Floats]
    rate: int
    duration: float


class Recording(Closing):
    """Reads a recording in any format that libsndfile or FFmpeg knows, such as WAV or M4A."""

    def __init__(self, source: Input, name: str) -> None:
        """Reads one recording from `source`, which may be an archive of them."""
        self._location, self._head = name, source.peek(1024)
        with ExitStack() as stack:
            # A copy, because libsndfile needs to seek and a pipe cannot.
            copy = stack.enter_context(spooled_file())
            header = take_header(source)
            spool(copy, header.start)
            size = _copy(source, copy, header.size)
            _copy(source, copy, header.padding)
            with self._explaining():
                self._file = stack.enter_context(self._open_copy(copy, stack))
            self._stack = stack.pop_all()
        if header.size and size < header.size:
            self._warn_of_truncation(size / header.size)
        elif not header.start and (claim := _CLAIM.search(self._file.extra_info)):
            self._warn_of_truncation(int(claim[2]) / max(int(claim[1]), 1))
        self.num_channels: int = self._file.channels
        self.rate: int = self._file.samplerate
        self.duration: float = self._file.frames / self._file.samplerate

    def _open_copy(self, copy: IO[bytes], stack: ExitStack) -> Any:
        import soundfile

        if self._head.startswith(b"OggS") and not containers.ogg_pages(copy).is_whole:
            self._warn_of_truncation(0)
        if containers.needs_ffmpeg(copy):
            samples = stack.enter_context(spooled_file())
            rate, channels, share = containers.decode(copy, samples)
            self._warn_of_truncation(share)
            samples.seek(0)
            return soundfile.SoundFile(samples, "r", rate, channels, "PCM_16", format="RAW")
        if self._head.startswith(b"fLaC"):
            _supply_flac_length(copy)
        copy.seek(0)
        return soundfile.SoundFile(copy)

    @classmethod
    def open(cls, location: str) -> "Recording":
        """Open the file or the command that a line of wav.scp names."""
        with Input(location) as source:
            return cls(source, location)

    def cut(self, key: str, segment: Segment, channel: int = -1) -> Audio | Skipped:
        """Return the audio of utterance `key`, or the reason why it has none."""
        rate, length = self._file.samplerate, self._file.frames
        start, end = segment.start, segment.end
        channel = segment.channel if segment.channel >= 0 else channel
        if channel < 0 and self.num_channels > 1:
            log.warning(
                f"{key} has {self.num_channels} channels; using the first. "
                "The option --channel chooses another."
            )
        if segment.flaw:
            return Skipped(segment.flaw)
        if channel >= self.num_channels:
            return Skipped(f"it has {self.num_channels} channels, so no channel {channel}")
        if not length:
            return Skipped(f"{self._location} holds no samples")
        if start >= length / rate or end > length / rate + _MAX_OVERSHOOT:
            return Skipped(
                f"it runs from {start:g} to {end:g} s, but its recording lasts {length / rate:g} s"
            )
        first, last = round(start * rate), length if end == -1 else min(round(end * rate), length)
        return Audio(self._blocks(first, last, max(channel, 0)), rate, (last - first) / rate)

    def _blocks(self, first: int, last: int, channel: int) -> Iterator[Floats]:
        with self._explaining():
            if first != self._file.tell():
                self._file.seek(first)
            size = BLOCK // self.num_channels
            while len(block := self._file.read(min(size, last - first), "float32", always_2d=True)):
                first += len(block)
                yield block[:, channel] * np.float32(FULL_SCALE)
        if first < last:
            self._warn_of_truncation(first / self._file.frames)

    def _warn_of_truncation(self, share: float) -> None:
        """share: of the promised audio that is there, or 0 if that is unknown."""
        if share == 0:
            log.warning(f"{self._location} breaks off before its end. Was it cut short?")
        elif share < 1:
            log.warning(
                f"{self._location} has only {floor(100 * share)}% of the audio that its header "
                "promises. Was it cut short?"
            )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        import soundfile

        try:
            yield
        except FormatError as error:
            raise AdaptError(f"Cannot read audio from {self._location}: {error}.") from None
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".").lower() if self._head else "it is empty"
            if self._head.startswith(b"NIST_1A") and b"shorten" in self._head:
                cause = "it is compressed with shorten. List it as 'sph2pipe -f wav FILE |'"
            raise AdaptError(f"Cannot read audio from {self._location}: {cause}.") from None

    def close(self) -> None:
        self._stack.close()

    abort = close


class Recordings(Closing):
    """Cuts utterances from the recordings of a wav.scp called `name`, and keeps the latest open."""

    def __init__(self, locations: Mapping[str, str], name: str) -> None:
        self._locations, self._name = locations, name
        self._latest: tuple[str, Recording] | None = None
        self.durations: dict[str, float] = {}  # In seconds, of those that have been opened.

    def cut(self, key: str, segment: Segment, channel: int = -1) -> Audio | Skipped:
        """Return the audio of utterance `key`, or the reason why it has none.

        A file that cannot be read raises an error.
        """
        if segment.recording not in self._locations:
            return Skipped(f"its recording, {segment.recording}, is not in {self._name}")
        if not self._latest or self._latest[0] != segment.recording:
            self.close()
            self._latest = segment.recording, Recording.open(self._locations[segment.recording])
            self.durations[segment.recording] = self._latest[1].duration
        return self._latest[1].cut(key, segment, channel)

    def close(self) -> None:
        if self._latest:
            self._latest[1].close()
            self._latest = None

    abort = close


def _supply_flac_length(file: IO[bytes]) -> None:
    """A program that writes FLAC to a pipe leaves the length 0, and libsndfile then cannot seek."""
    import soundfile

    class Stream(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            return False

    file.seek(_FLAC_LENGTH)
    field = int.from_bytes(file.read(5), "big")  # The length is its last 36 bits.
    if not field % 2**36:
        file.seek(0)
        with Stream(file) as stream:
            while count := len(stream.read(BLOCK, "int16")):
                field += count
        file.seek(_FLAC_LENGTH)
        file.write(field.to_bytes(5, "big"))


def _copy(source: Input, copy: IO[bytes], most: int | None) -> int:
    """Copy that many bytes, or all that are left. Gives their number."""
    done = 0
    while data := source.peek(BLOCK if most is None else min(BLOCK, most - done)):
        spool(copy, source.take(len(data)))
        done += len(data)
    return done
