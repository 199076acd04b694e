"""A warp of cepstra, against the same warp of the spectrum that they describe."""

import numpy as np
import pytest

from adapt_tools.train.warping import warp_matrix


@pytest.mark.parametrize("alpha", [-0.04, 0.03])
def test_formants_move_and_pitch_stays(alpha):
    frequencies, orders = (np.arange(500) + 0.5) * np.pi / 500, np.arange(13)
    lifter = 1 + 11 * np.sin(np.pi * orders / 22)

    def features(shift):
        formants = (centre + shift * np.sin(centre) for centre in (0.8, 1.9))
        spectrum = sum(np.exp(-(((frequencies - centre) / 0.3) ** 2)) for centre in formants)
        return np.append(lifter * (np.cos(np.outer(orders, frequencies)) @ spectrum), [5, 7])

    scales = np.append(np.maximum(orders, 0.5) / lifter, [3, 0.1])
    before, wanted = features(0), features(2 * alpha)
    found = warp_matrix(alpha, scales, 13) @ before
    left, whole = (np.linalg.norm((scales * (x - wanted))[1:]) for x in (found, before))
    assert left < 0.35 * whole
    np.testing.assert_allclose(found[13:], [5, 7], 1e-6)
