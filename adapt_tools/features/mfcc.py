"""Mel-frequency cepstra, as Kaldi's compute-mfcc-feats makes them."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from adapt_tools.arrays import Doubles, Floats, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.features.audio import Audio
from adapt_tools.features.resampling import HIGHEST_RATE, LOWEST_RATE, resample
from adapt_tools.io.kaldi.numbers import parse_integer, parse_real
from adapt_tools.io.kaldi.options import parse_bool, parse_settings, read_option_file, split_option
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.outputs import write_text

_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
_PARSERS: dict[type, Any] = {bool: parse_bool, int: parse_integer, float: parse_real, str: str}
# Options of compute-mfcc that do not change the values.
_IGNORED = {"compress", "debug-mel", "max-feature-vectors", "output-format", "write-utt2dur"}
_IGNORED |= {"print-args", "verbose"}


def option_field(default: Any, description: str) -> Any:
    """Declare a dataclass field that is also a command-line option, with its help text."""
    return field(default=default, metadata={"help": description})


@dataclass(frozen=True)
class Mfcc:
    """Computes MFCCs from audio. The fields are Kaldi's options, with its defaults."""

    channel: int = option_field(-1, "Channel to use, from 0. -1 warns if there are several.")
    min_duration: float = option_field(0.0, "Skip utterances of fewer seconds.")
    sample_frequency: float = option_field(
        16000.0, "Sample rate that the features are computed at."
    )
    allow_downsample: bool = option_field(False, "Resample audio that has a higher rate.")
    allow_upsample: bool = option_field(False, "Resample audio that has a lower rate.")
    frame_length: float = option_field(25.0, "In milliseconds.")
    frame_shift: float = option_field(10.0, "In milliseconds.")
    snip_edges: bool = option_field(True, "Use only frames that lie wholly inside the audio.")
    dither: float = option_field(1.0, "Standard deviation of noise added to the 16-bit samples.")
    remove_dc_offset: bool = option_field(True, "Subtract each frame's mean.")
    preemphasis_coefficient: float = option_field(0.97, "Share of the sample before to subtract.")
    window_type: str = option_field("povey", f"One of: {', '.join(_WINDOWS)}.")
    blackman_coeff: float = option_field(0.42, "The constant term of the Blackman window.")
    round_to_power_of_two: bool = option_field(True, "Pad each frame to such a length for the FFT.")
    num_mel_bins: int = option_field(23, "Number of triangular filters.")
    low_freq: float = option_field(20.0, "Lower edge of the filters, in Hz.")
    high_freq: float = option_field(0.0, "Upper edge; if not positive, relative to half the rate.")
    num_ceps: int = option_field(13, "Number of cepstra, with C0.")
    cepstral_lifter: float = option_field(22.0, "Scales up the higher cepstra; 0 for no scaling.")
    use_energy: bool = option_field(True, "Put the log energy in place of C0.")
    raw_energy: bool = option_field(True, "Take the energy before pre-emphasis and the window.")
    energy_floor: float = option_field(0.0, "Least value of the energy.")
    htk_compat: bool = option_field(False, "Put the energy or C0 last, and scale C0 as HTK does.")
    subtract_mean: bool = option_field(False, "Subtract each utterance's mean from its features.")

    @classmethod
    def from_file(cls, name: str, base: "Mfcc | None" = None) -> "Mfcc":
        """Read an option file, such as conf/mfcc.conf. What it leaves out is as in any `base`."""
        parsers = {f.name.replace("_", "-"): _PARSERS[type(f.default)] for f in fields(cls)}
        words = (word for word in read_option_file(name) if split_option(word)[0] not in _IGNORED)
        settings = parse_settings(
            words, parsers, name, f"the options of compute-{cls.__name__.lower()}"
        )
        try:
            return replace(base, **settings) if base else cls(**settings)
        except AdaptError as error:
            raise AdaptError(f"In {name}, {error}") from None

    def to_file(self, path: Path) -> None:
        """Write every option, in the form that `from_file` reads."""
        options = ((f.name.replace("_", "-"), getattr(self, f.name)) for f in fields(self))
        write_text(path, "".join(f"--{name}={str(value).lower()}\n" for name, value in options))

    @property
    def seconds_per_frame(self) -> float:
        """The true frame shift. It is a whole number of samples, which matters over an hour."""
        return int(self.frame_shift * self.sample_frequency / 1000) / self.sample_frequency

    def __post_init__(self) -> None:
        """The library ends the process on settings that make no sense."""
        if self.window_type not in _WINDOWS:
            raise AdaptError(f"--window-type must be one of {', '.join(_WINDOWS)}.")
        if self.channel < -1 or self.dither < 0 or not 0 <= self.preemphasis_coefficient <= 1:
            raise AdaptError(
                "--channel must be at least -1, --dither at least 0, and "
                "--preemphasis-coefficient from 0 to 1."
            )
        nyquist = self.sample_frequency / 2
        if not 0 <= self.low_freq < self._top_frequency <= nyquist:
            raise AdaptError(
                f"--low-freq and --high-freq must rise within 0 to {nyquist:g} Hz, which is half "
                "of --sample-frequency."
            )
        if not (max(3, self.num_ceps) <= self.num_mel_bins < 1e6 and self.num_ceps > 0):
            raise AdaptError("--num-mel-bins must be at least 3, and at least --num-ceps.")
        window, shift = (
            ms * self.sample_frequency / 1000 for ms in (self.frame_length, self.frame_shift)
        )
        if not (1 <= shift < 1e6 and 2 <= window < 1e6):
            raise AdaptError("--frame-length and --frame-shift must each span some samples.")
        size = 2 ** np.ceil(np.log2(int(window))) if self.round_to_power_of_two else int(window)
        if size % 2:
            raise AdaptError("--round-to-power-of-two=false needs frames of an even length.")
        edges = self._band_edges()
        if edges[2] - edges[0] <= self.sample_frequency / size:
            raise AdaptError("--num-mel-bins is too many for --frame-length: a bin would be empty.")

    def __call__(self, key: str, audio: Audio) -> Floats | str:
        """Compute the features (frames, num_ceps) of an utterance, or say why it has none.

        The key seeds the dither, so that runs repeat.
        """
        if audio.duration < self.min_duration:
            return f"it lasts {audio.duration:g} s, which is less than --min-duration"
        blocks = audio.blocks
        if audio.rate != self.sample_frequency:
            if flaw := self._flaw_in_rate(audio.rate):
                return flaw
            blocks = resample(blocks, audio.rate, int(self.sample_frequency))
        with np.errstate(over="ignore", invalid="ignore"):
            feats = self._compute(blocks, zlib.crc32(encode(key)))
        if not len(feats):
            return f"its {round(audio.duration * audio.rate)} samples are too few for one frame"
        if not is_bounded(feats):
            return "its audio holds NaN or infinite samples"
        return feats - feats.mean(0, np.float64).astype("f") if self.subtract_mean else feats

    @property
    def _top_frequency(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def _band_edges(self) -> Doubles:
        """In Hz. Filter n rises from edge n, peaks at the next, and ends at the one after."""
        low, high = np.log1p([self.low_freq / 700, self._top_frequency / 700])
        return 700 * np.expm1(np.linspace(low, high, self.num_mel_bins + 2))

    def _flaw_in_rate(self, rate: int) -> str | None:
        found = f"its sample rate is {rate} Hz, not {self.sample_frequency:g}"
        if not all(LOWEST_RATE <= each <= HIGHEST_RATE for each in (rate, self.sample_frequency)):
            return f"{found}, and only {LOWEST_RATE} to {HIGHEST_RATE} Hz can be resampled"
        # Changing --sample-frequency would also silence this message, and ruin the recognition.
        keep = "A trained model needs the options that it was trained with, so keep them and add"
        if rate > self.sample_frequency and not self.allow_downsample:
            return f"{found}. {keep} --allow-downsample"
        if rate < self.sample_frequency and not self.allow_upsample:
            return (
                f"{found}. {keep} --allow-upsample; but expect many errors, since the upper "
                "frequencies are missing"
            )
        return None

    def _compute(self, blocks: Iterable[Floats], seed: int) -> Floats:
        import kaldi_native_fbank

        options = self._configure(kaldi_native_fbank.MfccOptions())
        options.num_ceps, options.cepstral_lifter = self.num_ceps, self.cepstral_lifter
        options.use_energy, options.htk_compat = self.use_energy, self.htk_compat
        return self._run(kaldi_native_fbank.OnlineMfcc(options), blocks, seed, self.num_ceps)

    def _configure(self, options: Any) -> Any:
        """Give the library's options our frames, filters and energy."""
        framing, mel = options.frame_opts, options.mel_opts
        framing.samp_freq, framing.dither = self.sample_frequency, 0
        framing.frame_length_ms, framing.frame_shift_ms = self.frame_length, self.frame_shift
        framing.preemph_coeff = self.preemphasis_coefficient
        mel.num_bins, mel.low_freq, mel.high_freq = self.num_mel_bins, self.low_freq, self.high_freq
        framing.snip_edges, framing.remove_dc_offset = self.snip_edges, self.remove_dc_offset
        framing.window_type, framing.blackman_coeff = self.window_type, self.blackman_coeff
        framing.round_to_power_of_two = self.round_to_power_of_two
        options.raw_energy, options.energy_floor = self.raw_energy, self.energy_floor
        return options

    def _run(self, online: Any, blocks: Iterable[Floats], seed: int, width: int) -> Floats:
        noise = np.random.default_rng(seed)
        for samples in blocks:
            if not is_bounded(samples):  # The library would raise an error that names nothing.
                return np.full((1, width), np.nan, np.float32)
            if self.dither:
                samples = samples + self.dither * noise.standard_normal(len(samples), np.float32)
            online.accept_waveform(self.sample_frequency, samples.tolist())
        online.input_finished()
        feats = np.empty((online.num_frames_ready, width), np.float32)
        for frame in range(len(feats)):
            feats[frame] = online.get_frame(frame)
        return feats
