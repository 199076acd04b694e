"""Perceptual linear prediction (Hermansky, 1990), with the mel filters that HTK and Kaldi use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adapt_tools.arrays import Doubles, Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.extractor import option_field

_TINY = float(np.finfo(np.float32).tiny)
_WHITE_NOISE = 1e-12  # Of the power. It keeps the prediction of a pure tone regular.


@dataclass(frozen=True)
class Plp(Cepstra):
    """PLP cepstra, as Kaldi's compute-plp-feats makes them."""

    name = "plp"

    htk_compat: bool = option_field(False, "Put the energy or C0 last.")
    lpc_order: int = option_field(12, "Order of the linear prediction.")
    compress_factor: float = option_field(0.33333, "The power that turns intensity into loudness.")
    cepstral_scale: float = option_field(1.0, "Multiplies the cepstra.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not max(1, self.num_ceps - 1) <= self.lpc_order <= self.num_mel_bins:
            raise AdaptError("--lpc-order must be from --num-ceps less one to --num-mel-bins.")
        if not 0 < self.compress_factor <= 1:
            raise AdaptError("--compress-factor must be above 0, and at most 1.")

    def _open_library(self) -> Any:
        import kaldi_native_fbank

        options = self._configure(kaldi_native_fbank.FbankOptions())
        options.use_energy, options.use_log_fbank = True, False
        return kaldi_native_fbank.OnlineFbank(options)

    def _to_cepstra(self, rows: Floats) -> Floats:
        log_energy, bands = rows[:, 0], rows[:, 1:]
        loudness = (bands * self._equal_loudness()) ** self.compress_factor
        # The outer bands stand in for 0 Hz and for half the sample rate.
        spectrum = np.pad(loudness, ((0, 0), (1, 1)), "edge")
        cepstra = all_pole_cepstra(np.fft.irfft(spectrum)[:, : self.lpc_order + 1])
        cepstra = self.cepstral_scale * cepstra[:, : self.num_ceps]
        if lifter := self.cepstral_lifter:
            cepstra *= 1 + lifter / 2 * np.sin(np.pi * np.arange(self.num_ceps) / lifter)
        if self.use_energy:
            cepstra[:, 0] = log_energy
        return np.roll(cepstra, -self.htk_compat, 1).astype(np.float32)

    def _equal_loudness(self) -> Doubles:
        """The ear's sensitivity at the centre of each band."""
        squares = self._band_edges()[1:-1] ** 2
        return (squares / (squares + 400**2)) ** 2 * (squares + 1200**2) / (squares + 3100**2)


def all_pole_cepstra(correlations: Doubles) -> Doubles:
    """Convert autocorrelations (frames, order + 1) to the cepstra of their linear predictors.

    C0 is the log of the prediction error, and like Kaldi's it is never negative.
    """
    error = correlations[:, 0] * (1 + _WHITE_NOISE) + _TINY
    predictor, cepstra = np.zeros_like(correlations), np.zeros_like(correlations)
    for n in range(1, correlations.shape[1]):  # Levinson's recursion.
        earlier = predictor[:, 1:n]
        left = correlations[:, n] - (earlier * correlations[:, n - 1 : 0 : -1]).sum(1)
        predictor[:, n] = reflection = left / error
        earlier -= reflection[:, None] * earlier[:, ::-1]
        error *= 1 - reflection**2
    for n in range(1, correlations.shape[1]):
        terms = cepstra[:, 1:n] * predictor[:, n - 1 : 0 : -1]
        cepstra[:, n] = predictor[:, n] + terms @ np.arange(1, n) / n
    cepstra[:, 0] = np.log(np.maximum(error, 1))
    return cepstra
