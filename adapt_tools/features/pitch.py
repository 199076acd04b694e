"""Kaldi's pitch features (Ghahremani et al., 2014), by the tracker of kaldi-native-fbank."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from math import log

import numpy as np

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.extractor import Extractor, option_field

# The tracker keeps over a gigabyte for an hour, so a long utterance is tracked in pieces. Each has
# this many frames, and is given a margin of frames on either side.
_PIECE, _MARGIN = 12_000, 300
_MOST_LAGS = 5000
_LIBRARY_NAMES = {
    "sample_frequency": "samp_freq",
    "frame_length": "frame_length_ms",
    "frame_shift": "frame_shift_ms",
    "preemphasis_coefficient": "preemph_coeff",
    "resample_frequency": "resample_freq",
}


@dataclass(frozen=True)
class Pitch(Extractor):
    """Voicing, pitch and its delta, as Kaldi's compute-and-process-kaldi-pitch-feats gives them."""

    name = "pitch"

    min_f0: float = option_field(50.0, "Lowest pitch to search for, in Hz.")
    max_f0: float = option_field(400.0, "Highest pitch to search for, in Hz.")
    soft_min_f0: float = option_field(10.0, "Pitches near this many Hz are discouraged.")
    penalty_factor: float = option_field(0.1, "Weight of the cost of a change in pitch.")
    delta_pitch: float = option_field(0.005, "Relative step between the pitches that are tried.")
    nccf_ballast: float = option_field(7000.0, "Lowers the correlation of quiet frames.")
    preemphasis_coefficient: float = option_field(0.0, "Share of the sample before to subtract.")
    resample_frequency: float = option_field(4000.0, "Sample rate that the tracker works at.")
    lowpass_cutoff: float = option_field(1000.0, "Of the filter before that, in Hz.")
    lowpass_filter_width: int = option_field(1, "Zero crossings on each side of that filter.")
    upsample_filter_width: int = option_field(5, "The same, for interpolating the correlation.")
    frames_per_chunk: int = option_field(0, "Track so many frames at a time, as online; 0 for all.")
    simulate_first_pass_online: bool = option_field(False, "Never revise a chunk's features.")
    max_frames_latency: int = option_field(0, "Frames that those features may wait for.")
    recompute_frame: int = option_field(500, "The frame at which early chunks are revised.")
    nccf_ballast_online: bool = option_field(False, "Scale the ballast by the audio so far.")
    add_pov_feature: bool = option_field(True, "Write a measure of voicing.")
    add_normalized_log_pitch: bool = option_field(True, "Write the log pitch, less a moving mean.")
    add_delta_pitch: bool = option_field(True, "Write the delta of the log pitch.")
    add_raw_log_pitch: bool = option_field(False, "Write the log pitch as it is.")
    pov_scale: float = option_field(2.0, "Multiplies the measure of voicing.")
    pov_offset: float = option_field(0.0, "Is then added to it.")
    pitch_scale: float = option_field(2.0, "Multiplies the normalised log pitch.")
    normalization_left_context: int = option_field(75, "Earlier frames in the moving mean.")
    normalization_right_context: int = option_field(75, "Later frames in it.")
    delta_window: int = option_field(2, "Frames on each side, for the delta.")
    delta_pitch_noise_stddev: float = option_field(0.005, "Of noise that is added to the delta.")
    delta_pitch_scale: float = option_field(10.0, "Then multiplies the delta.")
    delay: int = option_field(0, "Frames by which the features lag behind the audio.")

    def __post_init__(self) -> None:
        super().__post_init__()
        rate, cutoff = self.resample_frequency, self.lowpass_cutoff
        if not (0 < 2 * cutoff < rate <= self.sample_frequency and rate == int(rate)):
            raise AdaptError(
                "--resample-frequency must be a whole number, over twice --lowpass-cutoff, and at "
                "most --sample-frequency."
            )
        if min(self.frame_shift, self.frame_length / 2) * rate < 1000:
            raise AdaptError("A frame must span some samples at --resample-frequency.")
        if not (1 <= self.upsample_filter_width <= 100 and 1 <= self.lowpass_filter_width <= 100):
            raise AdaptError("The filters' widths must be from 1 to 100.")
        highest = rate / (1 + self.upsample_filter_width / 2)  # Its filter reaches a lag of 1.
        if not (0 <= self.soft_min_f0 <= self.min_f0 and 1 <= self.min_f0 < self.max_f0 <= highest):
            raise AdaptError(
                f"--soft-min-f0, --min-f0 and --max-f0 must rise, to at most {highest:.0f} Hz."
            )
        if not self.delta_pitch * _MOST_LAGS > log(self.max_f0 / self.min_f0):
            raise AdaptError("--delta-pitch is too small for the range of --min-f0 to --max-f0.")
        left, right = self.normalization_left_context, self.normalization_right_context
        online = self.frames_per_chunk, self.max_frames_latency, self.recompute_frame
        if not all(0 <= frames < 1e6 for frames in (left, right, self.delay, *online)):
            raise AdaptError("An option that counts frames must be from 0 to a million.")
        if min(self.penalty_factor, self.nccf_ballast) < 0 or not 0 < self.delta_window < 1000:
            raise AdaptError(
                "--penalty-factor and --nccf-ballast must be at least 0, and --delta-window from "
                "1 to 999."
            )
        if self.simulate_first_pass_online and not self.frames_per_chunk:
            raise AdaptError("--simulate-first-pass-online needs --frames-per-chunk.")
        if not self.dim:
            raise AdaptError("At least one of the options --add-* must be true.")

    @property
    def dim(self) -> int:
        pitches = self.add_normalized_log_pitch + self.add_delta_pitch + self.add_raw_log_pitch
        return self.add_pov_feature + pitches

    def frames(self, blocks: Iterable[Floats], seed: int) -> Iterator[Floats]:
        """The library's noise is the same on every run, so it needs no seed."""
        shift = int(self.samples_in(self.frame_shift))
        samples, written = np.zeros(0, np.float32), 0  # Frames of `samples` that are out already.
        for block in blocks:
            samples = np.concatenate([samples, block])
            ready = [np.zeros((0, self.dim), np.float32)]
            while len(samples) > (end := (written + _PIECE + _MARGIN) * shift):
                ready.append(self._track(samples[:end])[written : written + _PIECE])
                samples, written = samples[end - 2 * _MARGIN * shift :], _MARGIN
            yield np.concatenate(ready)
        yield self._track(samples)[written:]

    def _track(self, samples: Floats) -> Floats:
        import kaldi_native_fbank

        tracking = kaldi_native_fbank.PitchExtractionOptions()
        processing = kaldi_native_fbank.ProcessPitchOptions()
        for item in fields(self):
            name = _LIBRARY_NAMES.get(item.name, item.name)
            for options in (tracking, processing):
                if hasattr(options, name):
                    setattr(options, name, getattr(self, item.name))
        feats = kaldi_native_fbank.compute_and_process_kaldi_pitch(
            tracking, processing, samples.tolist()
        )
        return feats.reshape(-1, self.dim)
