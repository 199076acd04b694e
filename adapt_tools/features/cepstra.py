"""What MFCCs and PLPs share: a window, mel filters, and the energy."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from adapt_tools.arrays import Doubles, Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.extractor import Extractor, option_field

_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")


@dataclass(frozen=True)
class Cepstra(Extractor):
    """Features of the spectrum's shape, which every front end starts with."""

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

    def __post_init__(self) -> None:
        if self.window_type not in _WINDOWS:
            raise AdaptError(f"--window-type must be one of {', '.join(_WINDOWS)}.")
        if self.dither < 0 or not 0 <= self.preemphasis_coefficient <= 1:
            raise AdaptError(
                "--dither must be at least 0, and --preemphasis-coefficient from 0 to 1."
            )
        nyquist = self.sample_frequency / 2
        if not 0 <= self.low_freq < self._top_frequency <= nyquist:
            raise AdaptError(
                f"--low-freq and --high-freq must rise within 0 to {nyquist:g} Hz, which is half "
                "of --sample-frequency."
            )
        if not (max(3, self.num_ceps) <= self.num_mel_bins < 1e6 and self.num_ceps > 0):
            raise AdaptError("--num-mel-bins must be at least 3, and at least --num-ceps.")
        super().__post_init__()
        window = int(self.window_size)
        size = 2 ** np.ceil(np.log2(window)) if self.round_to_power_of_two else window
        if size % 2:
            raise AdaptError("--round-to-power-of-two=false needs frames of an even length.")
        edges = self._band_edges()
        if edges[2] - edges[0] <= self.sample_frequency / size:
            raise AdaptError("--num-mel-bins is too many for --frame-length: a bin would be empty.")

    @property
    def dim(self) -> int:
        return self.num_ceps

    @property
    def energy_column(self) -> int:
        """The column of the energy or C0."""
        return self.num_ceps - 1 if self.htk_compat else 0

    def frames(self, blocks: Iterable[Floats], seed: int) -> Iterator[Floats]:
        online, noise = self._open_library(), np.random.default_rng(seed)
        for samples in blocks:
            if self.dither:
                samples = samples + self.dither * noise.standard_normal(len(samples), np.float32)
            online.accept_waveform(self.sample_frequency, samples.tolist())
            yield np.zeros((0, self.dim), np.float32)  # The mean may need the whole utterance.
        online.input_finished()
        if count := online.num_frames_ready:
            rows = np.empty((count, len(online.get_frame(0))), np.float32)
            for frame in range(count):
                rows[frame] = online.get_frame(frame)
            feats = self._to_cepstra(rows)
            yield feats - feats.mean(0, np.float64).astype("f") if self.subtract_mean else feats
        else:
            yield np.zeros((0, self.dim), np.float32)

    @abstractmethod
    def _open_library(self) -> Any:
        """Make the object of kaldi-native-fbank that takes the samples."""

    @abstractmethod
    def _to_cepstra(self, rows: Floats) -> Floats:
        """Finish what that object gives for each frame."""

    @property
    def _top_frequency(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def _band_edges(self) -> Doubles:
        """In Hz. Filter n rises from edge n, peaks at the next, and ends at the one after."""
        low, high = np.log1p([self.low_freq / 700, self._top_frequency / 700])
        return 700 * np.expm1(np.linspace(low, high, self.num_mel_bins + 2))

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
