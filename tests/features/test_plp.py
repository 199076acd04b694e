"""PLP features. They are compared with Kaldi's in test_audio."""

from pathlib import Path

import numpy as np
import soundfile
from scipy.linalg import solve_toeplitz

from adapt_tools.features.front_end import read_cepstra
from adapt_tools.features.plp import Plp, all_pole_cepstra
from tests.shell import RECIPES, fails, load, run


def test_the_cepstra_are_those_of_the_predictors_log_spectrum():
    correlations = np.fft.irfft(np.random.default_rng(0).uniform(5, 900, (3, 25)))[:, :13]
    for lags, found in zip(correlations, all_pole_cepstra(correlations)):
        predictor = solve_toeplitz(lags[:-1], lags[1:])
        response = np.fft.rfft([1, *-predictor], 4096)
        power = (lags[0] - predictor @ lags[1:]) / abs(response) ** 2
        np.testing.assert_allclose(found, np.fft.irfft(np.log(power))[:13], atol=1e-8)


def test_a_data_directory_of_plps_keeps_its_options(here):
    """Digital silence and a pure tone have singular autocorrelations."""
    Path("in").mkdir()
    soundfile.write("a.wav", np.append(np.zeros(4000), np.sin(np.arange(4000)) / 2), 8000)
    for name, line in (("wav.scp", "u a.wav"), ("utt2spk", "u s"), ("text", "u a")):
        Path("in", name).write_text(f"{line}\n")
    Path("conf").write_text("--sample-frequency=8000\n--dither=0\n--lpc-order=14\n")
    run(f"{RECIPES}/steps/import_data.sh --plp conf in data")
    (feats,) = load("data/plp.1.ark").values()
    assert feats.shape == (98, 13) and np.isfinite(feats).all() and not feats[0, 1:].any()
    expected = Plp(sample_frequency=8000, dither=0, lpc_order=14)
    assert read_cepstra("data/plp.conf") == expected
    fails("adapt-tools compute-plp --lpc-order=5 scp:in/wav.scp ark:out", "--lpc-order")
