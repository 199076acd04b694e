"""Recordings, as a wav.scp lists them, and the segments that are cut from them."""

import io
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soundfile

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.io.inputs import Input

_FULL_SCALE = 32768  # Kaldi's features are those of 16-bit sample values.
_MAX_OVERSHOOT = 0.5  # Seconds by which a segment may run past its recording, as in Kaldi.
_BLOCK = 1 << 20


class Audio(NamedTuple):
    samples: Floats  # (samples, channels)
    rate: int

    def cut(self, start: float, end: float) -> "Audio | str":
        """From and to times in seconds, or why that cannot be done. An end of -1 takes the rest."""
        duration = len(self.samples) / self.rate
        if start >= duration or end > duration + _MAX_OVERSHOOT:
            return f"it runs from {start:g} to {end:g} s, but its recording lasts {duration:g} s"
        last = None if end == -1 else round(end * self.rate)
        return self._replace(samples=self.samples[round(start * self.rate) : last])


def read_audio(location: str) -> Audio:
    """From a WAV, FLAC or SPHERE file, or a command that writes one."""
    with Input(location) as source:
        data = b"".join(iter(lambda: source.take(len(source.peek(_BLOCK))), b""))
    try:
        with soundfile.SoundFile(io.BytesIO(_with_true_length(data))) as file:
            # In blocks, so that nothing is allocated on the word of a header.
            return Audio(_join(_blocks(file), file.channels), file.samplerate)
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".").lower() if data else "it is empty"
        if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
            cause = "it is compressed with shorten. List it as 'sph2pipe -f wav FILE |'"
        raise AdaptError(f"Cannot read audio from {location}: {cause}.") from None


def _blocks(file: soundfile.SoundFile) -> Iterator[Floats]:
    while len(block := file.read(_BLOCK // file.channels, "float32", always_2d=True)):
        yield block


def _join(blocks: Iterator[Floats], channels: int) -> Floats:
    return np.concatenate([np.zeros((0, channels), np.float32), *blocks]) * _FULL_SCALE


def _with_true_length(data: bytes) -> bytes:
    """A program that writes WAV to a pipe cannot know its length, and some put zero."""
    place = data.find(b"data\0\0\0\0", 0, 1024) if data.startswith(b"RIFF") else -1
    return data if place < 0 else data[: place + 4] + b"\xff\xff\xff\x7f" + data[place + 8 :]


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    from scipy.signal import resample_poly

    common = math.gcd(rate, new_rate)
    return resample_poly(samples, new_rate // common, rate // common).astype(np.float32)
