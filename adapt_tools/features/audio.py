"""Recordings, as a wav.scp lists them, and the segments that are cut from them.

Samples come in blocks, so that an hour of audio needs no more memory than a minute.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.io.closing import Closing
from adapt_tools.io.inputs import Input
from adapt_tools.io.segments import Segment
from adapt_tools.io.shelf import spool, spooled_file

FULL_SCALE = 32768  # Kaldi's features are those of 16-bit sample values.
BLOCK = 1 << 18
_MAX_OVERSHOOT = 0.5  # Seconds by which a segment may run past its recording, as in Kaldi.


class Audio(NamedTuple):
    """One channel of an utterance. The blocks can be read once. duration: in seconds."""

    blocks: Iterable[Floats]
    rate: int
    duration: float


class Recording(Closing):
    """Any file that libsndfile reads, such as WAV, FLAC or SPHERE, or a command that writes one."""

    def __init__(self, location: str) -> None:
        import soundfile

        self._location = location
        with ExitStack() as stack:
            # A copy, because libsndfile needs to seek and a pipe cannot.
            copy = stack.enter_context(spooled_file())
            with Input(location) as source:
                self._head = source.peek(1024)
                spool(copy, _with_true_length(source.take(len(self._head))))
                while data := source.take(len(source.peek(BLOCK))):
                    spool(copy, data)
            copy.seek(0)
            with self._explaining():
                self._file = stack.enter_context(soundfile.SoundFile(copy))
            self._stack = stack.pop_all()
        self.num_channels: int = self._file.channels

    def cut(self, start: float, end: float, channel: int) -> Audio | str:
        """From and to times in seconds, or why that cannot be done. An end of -1 takes the rest."""
        rate, length = self._file.samplerate, self._file.frames
        if channel >= self.num_channels:
            return f"it has {self.num_channels} channels, so no channel {channel}"
        if not length:
            return f"{self._location} holds no samples"
        if start >= length / rate or end > length / rate + _MAX_OVERSHOOT:
            return (
                f"it runs from {start:g} to {end:g} s, but its recording lasts {length / rate:g} s"
            )
        first, last = round(start * rate), length if end == -1 else min(round(end * rate), length)
        return Audio(self._blocks(first, last, channel), rate, (last - first) / rate)

    def _blocks(self, first: int, last: int, channel: int) -> Iterator[Floats]:
        with self._explaining():
            if first != self._file.tell():
                self._file.seek(first)
            size = BLOCK // self.num_channels
            while len(block := self._file.read(min(size, last - first), "float32", always_2d=True)):
                first += len(block)
                yield block[:, channel] * np.float32(FULL_SCALE)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        import soundfile

        try:
            yield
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

    def cut(self, key: str, segment: Segment, channel: int = -1) -> Audio | str:
        """The audio of utterance `key`, or why it has none. Raises if a file cannot be read."""
        if segment.recording not in self._locations:
            return f"its recording, {segment.recording}, is not in {self._name}"
        if not self._latest or self._latest[0] != segment.recording:
            self.close()
            self._latest = segment.recording, Recording(self._locations[segment.recording])
        recording, channel = self._latest[1], max(channel, segment.channel)
        if channel < 0 and recording.num_channels > 1:
            log.warning(
                f"{key} has {recording.num_channels} channels; using the first. "
                "The feature option --channel chooses another."
            )
        return recording.cut(segment.start, segment.end, max(channel, 0))

    def close(self) -> None:
        if self._latest:
            self._latest[1].close()
            self._latest = None

    abort = close


def _with_true_length(head: bytes) -> bytes:
    """A program that writes WAV to a pipe cannot know its length, and some put zero."""
    place = head.find(b"data\0\0\0\0") if head.startswith(b"RIFF") else -1
    return head if place < 0 else head[: place + 4] + b"\xff\xff\xff\x7f" + head[place + 8 :]
