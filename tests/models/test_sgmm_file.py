"""SGMM files, whole and damaged."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from adapt_tools import AdaptError
from adapt_tools.models.model import Model
from tests.synthetic_sgmm import make_model

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.parametrize("binary", [True, False])]


@pytest.mark.parametrize("speaker_dim", [0, 2])
def test_round_trip(binary, speaker_dim):
    model, square = make_model(speaker_dim=speaker_dim), np.eye(4, 5)
    old = replace(model.sgmm, fmllr_matrices=(square, 2 * square, np.ones(4), 3 * square))
    model._replace(densities=old).to_file("mdl", binary)
    new = Model.from_file("mdl").sgmm
    for name in ("normalizers", "vectors", "mixture_weights", "speaker_projections", "precisions"):
        np.testing.assert_allclose(getattr(new, name), getattr(old, name), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(new.ubm.full.means, old.ubm.full.means, atol=1e-5)
    np.testing.assert_array_equal(new.fmllr_matrices[3], 3 * square)
    assert (new.speaker_weight_projections is None) == (speaker_dim == 0)


def test_damage_gives_a_clear_error(binary):
    make_model().to_file("mdl", binary)
    data, rng = Path("mdl").read_bytes(), np.random.default_rng(0)
    for place in rng.integers(data.index(b"<SGMM>"), len(data) - 10, 300):
        Path("bad").write_bytes(data[:place])
        with pytest.raises(AdaptError, match="Cannot read a model from bad"):
            Model.from_file("bad")
        Path("bad").write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        with suppress(AdaptError):
            Model.from_file("bad")
