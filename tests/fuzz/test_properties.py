"""Seeded properties of every format: it round-trips, and damage gives a clear error or a value."""

import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.errors import AdaptError
from tests.fuzz.formats import FORMATS, leaves

VALUES = [name for name, form in FORMATS.items() if form.family != "text" or name == "tokens"]
UNTERMINATED = "alignment", "post", "gselect", "lattice", "compact-lattice", "fsts"
EXTREMES = [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"\0\0\xc0\x7f", b"\0\0\0\x10"]
WORDS = [b" nan ", b" inf ", b" -1 ", b" 0 ", b" 999999999 ", b" 1e39 ", b"]", b"[", b"\n"]

pytestmark = pytest.mark.parametrize("binary", [True, False], ids=["binary", "text"])


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "file")


def written(name, path, binary, seed):
    value = FORMATS[name].make(np.random.default_rng(seed))
    FORMATS[name].write(value, path, binary)
    return value, Path(path).read_bytes()


@pytest.mark.parametrize("name", VALUES)
def test_round_trip(name, path, binary):
    form = FORMATS[name]
    for seed in range(30):
        value, _ = written(name, path, binary, seed)
        for before, after in zip(leaves(value), leaves(form.read(path)), strict=True):
            assert before == after or abs(before - after) <= form.tolerance * (1 + abs(before)), (
                seed
            )


@pytest.mark.parametrize("name", VALUES)
def test_truncation_is_an_error_unless_it_is_between_records(name, path, binary):
    form, rng = FORMATS[name], np.random.default_rng(0)
    for seed in range(3):
        _, data = written(name, path, binary, seed)
        whole = form.read(path)
        for length in rng.permutation(len(data.rstrip()))[:100]:
            Path(path).write_bytes(data[:length])
            try:
                part = form.read(path)
            except AdaptError as error:
                assert path in str(error)
                continue
            # A record that is just lines needs nothing to mark its end.
            is_line = name == "tokens" or (not binary and name in UNTERMINATED)
            for key in list(part)[: len(part) - is_line]:
                assert list(leaves(part[key])) == list(leaves(whole[key])), (seed, length)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow
def test_corruption_gives_no_crash_and_no_huge_allocation(name, path, binary):
    rng = np.random.default_rng(0)
    samples = [written(name, path, binary, seed)[1] for seed in range(5)]
    tracemalloc.start()
    try:
        for trial in range(150):
            data = bytearray(samples[trial % 5])
            for place in rng.integers(len(data), size=rng.integers(1, 3)):
                choices = [rng.bytes(1), b"", *(EXTREMES if binary else WORDS)]
                new = choices[rng.integers(len(choices))]
                data[place : place + max(len(new), 1)] = new
            Path(path).write_bytes(data)
            with suppress(AdaptError):
                FORMATS[name].read(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
