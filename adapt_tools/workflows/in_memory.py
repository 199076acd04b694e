"""Speech that a Python program holds: waveforms, raw features, or the paths of recordings."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.features.audio import BLOCK, FULL_SCALE, Audio, Recordings
from adapt_tools.features.raw import AudioFeatures, Frames, RawFeatures
from adapt_tools.io.corpus.data_dir import DataDir, ListedData
from adapt_tools.io.corpus.segments import Segment
from adapt_tools.io.streams.inputs import as_file

ONLY_SPEAKER = "speaker"
_LOUDEST = 4.0  # Floating-point audio may overshoot 1 a little.


def listed(items: Mapping[str, Any], utt2spk: Mapping[str, str] | None) -> DataDir:
    """Make a data directory in memory for these keys. Without `utt2spk` they have one speaker."""
    speakers = dict.fromkeys(items, ONLY_SPEAKER) if utt2spk is None else utt2spk
    for key in items:
        if not (isinstance(key, str) and isinstance(speakers.get(key), str)):
            raise AdaptError(f"The key {key!r} must be a string, and have a speaker in utt2spk.")
    return ListedData(Path("speech"), {"utt2spk": {key: speakers[key] for key in items}})


def open_raw(
    items: Mapping[str, Any], sample_rate: int | None, compute: AudioFeatures | None
) -> RawFeatures:
    """Make a lookup of the raw features of the paths and the arrays in `items`.

    With a `sample_rate` the arrays are waveforms, and without one they are raw features.
    compute: is needed if there is any audio.
    """
    paths = {
        key: as_file(item) for key, item in items.items() if isinstance(item, str | os.PathLike)
    }
    arrays = {k: _checked(k, item, sample_rate) for k, item in items.items() if k not in paths}
    recordings = Recordings(paths, "speech")

    def find(key: str) -> Frames | Skipped:
        if compute and key in paths:
            return compute(key, recordings.cut(key, Segment(key), compute.channel))
        if compute and sample_rate:
            return compute(key, _as_audio(arrays[key], sample_rate))
        with np.errstate(over="ignore"):
            return Frames(np.ascontiguousarray(arrays[key], np.float32))

    return RawFeatures("speech", find, recordings)


def _checked(key: str, item: Any, sample_rate: int | None) -> np.ndarray:
    array = np.asarray(item)
    if not sample_rate:
        if array.ndim != 2 or array.dtype.kind != "f":
            raise AdaptError(
                f"{key} must be a matrix of features, but has the shape {array.shape}. For "
                "waveforms, give sample_rate."
            )
    elif array.ndim != 1:
        raise AdaptError(f"The waveform of {key} must be one channel, not of shape {array.shape}.")
    elif array.dtype != np.int16 and (array.dtype.kind != "f" or (abs(array) > _LOUDEST).any()):
        raise AdaptError(f"The waveform of {key} must be int16, or floats from -1 to 1.")
    return array


def _as_audio(samples: np.ndarray, rate: int) -> Audio:
    scale = np.float32(1 if samples.dtype == np.int16 else FULL_SCALE)
    starts = range(0, len(samples), BLOCK)
    blocks = (samples[start : start + BLOCK].astype(np.float32) * scale for start in starts)
    return Audio(blocks, rate, len(samples) / rate)
