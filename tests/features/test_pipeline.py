import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from adapt_tools import AdaptError
from adapt_tools.features import cmvn
from adapt_tools.features.context import add_deltas, splice
from adapt_tools.features.pipeline import FeaturePipeline


def test_deltas_of_a_parabola_are_its_derivatives():
    t = np.arange(20, dtype=np.float32)[:, None]
    expected = np.hstack([t * t, 2 * t, np.full_like(t, 2)])
    np.testing.assert_allclose(add_deltas(t * t, 2, 2)[4:-4], expected[4:-4], atol=1e-4)


def test_splicing_repeats_the_ends():
    assert splice(np.float32([[1], [2], [3]]), 2, 1).tolist() == [
        [1, 1, 1, 2],
        [1, 1, 2, 3],
        [1, 2, 3, 3],
    ]


def test_a_long_utterance_has_no_seams():
    feats = np.random.default_rng(0).normal(size=(140_000, 2)).astype(np.float32)
    np.testing.assert_array_equal(FeaturePipeline()("utt", feats, None), add_deltas(feats, 2, 2))


def test_options_come_from_the_model_folder(here):
    Path("cmvn_opts").write_bytes(b"\xef\xbb\xbf--norm_vars --skip-dims=1\r\n")
    Path("delta_opts").write_text("--delta-order=1 --truncate=2")
    feats = np.random.default_rng(0).normal(5, 3, (50, 3)).astype(np.float32)
    result = FeaturePipeline.from_folder(here)("utt", feats, cmvn.accumulate(feats))
    assert result.shape == (50, 4)
    assert (result[:, 0].mean(), result[:, 0].std()) == pytest.approx((0, 1), abs=1e-5)
    np.testing.assert_array_equal(result[:, 1], feats[:, 1])


def test_cmvn_statistics_of_long_speech_are_exact_and_need_no_copy():
    feats = np.full((100_000, 13), 4097, np.float32)  # Its square does not fit in a float.
    tracemalloc.start()
    stats = cmvn.accumulate(feats)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stats[:, 0].tolist() == [100_000 * 4097, 100_000 * 4097**2]
    assert peak < feats.nbytes / 4


def test_an_unknown_option_is_not_ignored(here):
    Path("cmvn_opts").write_text("--reverse=true")
    with pytest.raises(AdaptError, match="cmvn_opts has '--reverse=true'"):
        FeaturePipeline.from_folder(here)
