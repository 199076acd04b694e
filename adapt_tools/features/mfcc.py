"""Mel-frequency cepstra, as Kaldi's compute-mfcc-feats makes them."""

from dataclasses import dataclass

import kaldi_native_fbank
import numpy as np

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError


@dataclass(frozen=True)
class Mfcc:
    """The fields are Kaldi's options. Lengths are in milliseconds."""

    sample_frequency: int
    frame_length: float
    frame_shift: float
    dither: float
    snip_edges: bool
    num_mel_bins: int
    low_freq: float
    high_freq: float
    num_ceps: int
    use_energy: bool

    def __post_init__(self) -> None:
        """The library ends the process on settings that make no sense."""
        nyquist = self.sample_frequency / 2
        high = self.high_freq if self.high_freq > 0 else nyquist + self.high_freq
        if not 0 <= self.low_freq < high <= nyquist:
            raise AdaptError(f"--low-freq and --high-freq must rise within 0 to {nyquist:g} Hz.")
        if self.num_mel_bins < max(3, self.num_ceps):
            raise AdaptError("--num-mel-bins must be at least 3, and at least --num-ceps.")
        window, shift = (
            ms * self.sample_frequency / 1000 for ms in (self.frame_length, self.frame_shift)
        )
        mels = np.linspace(
            np.log1p(self.low_freq / 700), np.log1p(high / 700), self.num_mel_bins + 2
        )
        narrowest = 700 * (np.exp(mels[2]) - np.exp(mels[0]))
        if shift < 1 or not 2 <= window < 1e6:
            raise AdaptError("--frame-length and --frame-shift must each span some samples.")
        if narrowest <= self.sample_frequency / 2 ** np.ceil(np.log2(int(window))):
            raise AdaptError("--num-mel-bins is too many for --frame-length: a bin would be empty.")

    def __call__(self, samples: Floats, seed: int) -> Floats:
        """(samples,) to (frames, num_ceps). The dither is seeded, so that runs repeat."""
        options = kaldi_native_fbank.MfccOptions()
        framing, mel = options.frame_opts, options.mel_opts
        framing.samp_freq, framing.snip_edges = self.sample_frequency, self.snip_edges
        framing.frame_length_ms, framing.frame_shift_ms = self.frame_length, self.frame_shift
        framing.dither = 0
        mel.num_bins, mel.low_freq, mel.high_freq = self.num_mel_bins, self.low_freq, self.high_freq
        options.num_ceps, options.use_energy = self.num_ceps, self.use_energy
        if self.dither:
            noise = np.random.default_rng(seed).standard_normal(len(samples), np.float32)
            samples = samples + self.dither * noise
        online = kaldi_native_fbank.OnlineMfcc(options)
        online.accept_waveform(self.sample_frequency, samples.tolist())
        online.input_finished()
        frames = [online.get_frame(frame) for frame in range(online.num_frames_ready)]
        return np.array(frames, np.float32).reshape(-1, self.num_ceps)
