"""Damage that once got past a parser."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import ALIGNMENT
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.models.model import Model
from tests import synthetic, synthetic_sgmm, synthetic_space

SIGNALLING_NAN = b"\1\0\x80\x7f"

pytestmark = pytest.mark.usefixtures("here")


def test_an_archive_that_is_cut_after_a_key():
    write_map("ark:ali", ALIGNMENT, {"a": np.array([1]), "b": np.array([2])})
    data = Path("ali").read_bytes()
    Path("ali").write_bytes(data[: data.index(b"b ") + 2])
    with pytest.raises(AdaptError, match=r"alignment of b .* truncated"):
        read_map("ark:ali", ALIGNMENT)


@pytest.mark.parametrize(
    ("make", "token", "skipped", "value", "phrase"),
    [
        (synthetic.make_model, b"<LogProbs> ", 12, np.float32(200).tobytes(), "probability"),
        (synthetic.make_model, b"<LogProbs> ", 12, SIGNALLING_NAN, "probability"),
        (synthetic_sgmm.make_model, b"<SigmaInv> ", 8, SIGNALLING_NAN, "NaN"),
        (synthetic_sgmm.make_model, b"<INV_COVARS> ", 8, SIGNALLING_NAN, "positive definite"),
    ],
)
def test_a_damaged_number_in_a_model(make, token, skipped, value, phrase):
    make().to_file("model")
    data = bytearray(Path("model").read_bytes())
    place = data.index(token) + len(token) + skipped
    data[place : place + 4] = value
    Path("model").write_bytes(data)
    with pytest.raises(AdaptError, match=phrase):
        Model.from_file("model")


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        (b"</ForPhones>", b"262144 </ForPhones>", "phone 262144"),
        (b"<PdfClass> 0", b"<PdfClass> 2000000000", "pdf classes"),
        (b"<Transition> 0 ", b"<Transition> 0 -", "invalid transition probability"),
    ],
)
def test_a_damaged_number_in_the_topology_of_a_space(old, new, phrase):
    synthetic_space.make_model().to_file("model", binary=False)
    text = Path("model").read_bytes()
    Path("model").write_bytes(text.replace(old, new, 1))
    with pytest.raises(AdaptError, match=phrase):
        Model.from_file("model")
