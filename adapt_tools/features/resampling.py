"""Changing the sample rate with the filter that Kaldi uses, so that the features agree."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from adapt_tools.arrays import Doubles, Floats

LOWEST_RATE, HIGHEST_RATE = 1000, 768_000  # The filter's length grows with the rates.
_CUTOFF = 0.99  # As a share of the lower Nyquist frequency.
_ZEROS = 6  # Zero crossings of the sinc on each side.


def resample(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """Resample a stream, which is taken to be zero before its start and after its end."""
    from scipy.signal import resample_poly

    common = math.gcd(rate, new_rate)
    up, down = new_rate // common, rate // common
    taps = _windowed_sinc(max(up, down))
    # The context that the filter needs on each side, in whole periods of `down` input samples.
    periods = math.ceil(len(taps) / 2 / (up * down))
    margin, skipped = periods * down, periods * up
    waiting = np.zeros(margin, np.float32)
    for block in blocks:
        waiting = np.concatenate([waiting, block])
        if (ready := (len(waiting) - 2 * margin) // down) > 0:
            filtered = resample_poly(waiting, up, down, window=taps)
            yield filtered[skipped : skipped + ready * up].astype(np.float32)
            waiting = waiting[ready * down :]
    yield resample_poly(waiting, up, down, window=taps)[skipped:].astype(np.float32)


def _windowed_sinc(period: int) -> Doubles:
    """A low-pass filter under a Hann window. period: its taps in one sample of the lower rate."""
    reach = int(_ZEROS * period / _CUTOFF)
    crossings = np.arange(-reach, reach + 1) * _CUTOFF / period
    return _CUTOFF / period * np.sinc(crossings) * np.cos(np.pi / 2 * crossings / _ZEROS) ** 2
