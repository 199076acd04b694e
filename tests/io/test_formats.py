"""Values in every form: against Kaldi's files, kaldi-io, and ourselves."""

import struct
from functools import partial
from pathlib import Path

import kaldi_io
import numpy as np
import pytest

from adapt_tools import AdaptError
from adapt_tools.io.kaldi import codecs
from adapt_tools.io.kaldi.matrices import read_matrix, write_compressed_matrix
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import read_map, write_map

RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(5, 3)).astype(np.float32)
POST = Posteriors(4, np.int32([0, 0, 2]), np.int32([7, 9, 1]), np.float32([0.25, 0.75, 1e-9]))
GPOST = POST._replace(weights=RNG.random(6, np.float32), sizes=np.int32([2, 1, 3]))
SAMPLES = [
    (codecs.MATRIX, MATRIX),
    (codecs.MATRIX, np.zeros((0, 0), np.float32)),
    (codecs.DOUBLE_MATRIX, RNG.normal(size=(2, 4))),
    (codecs.VECTOR, MATRIX[0]),
    (codecs.DOUBLE_VECTOR, RNG.normal(size=3)),
    (codecs.ALIGNMENT, np.int32([3, 1, 70000])),
    (codecs.ALIGNMENT, np.int32([])),
    (codecs.POSTERIORS, POST),
    (codecs.GAUSSIAN_POSTERIORS, GPOST),
    (codecs.TOKEN, "émile"),
    (codecs.TOKENS, ["a", "b"]),
    (codecs.TOKENS, []),
]


@pytest.fixture
def formats(shared, monkeypatch):
    monkeypatch.chdir(shared / "kaldi" / "formats")


def assert_close(ours, theirs, **tolerance):
    assert ours and list(ours) == list(theirs)
    for key, value in ours.items():
        pairs = zip(value, theirs[key]) if isinstance(value, tuple) else [(value, theirs[key])]
        for one, other in pairs:
            assert one is other is None or np.allclose(one, other, **tolerance)


@pytest.mark.parametrize(("codec", "value"), SAMPLES)
@pytest.mark.parametrize("mode", "bt")
def test_round_trip(here, codec, value, mode):
    table = {"a": value, "b": value}
    write_map(f"ark,scp,{mode}:x.ark,x.scp", codec, table)
    for rspecifier in ("ark:x.ark", "scp:x.scp", "ark:cat x.ark |"):
        np.testing.assert_equal(read_map(rspecifier, codec), table)


@pytest.mark.parametrize(("codec", "value"), [*SAMPLES[:9], (codecs.COMPRESSED_MATRIX, MATRIX)])
def test_every_truncation_is_an_error_that_names_file_and_key(here, codec, value):
    write_map("ark:x.ark", codec, {"utt": value})
    data = Path("x.ark").read_bytes()
    for size in range(5, len(data)):
        Path("x.ark").write_bytes(data[:size])
        with pytest.raises(AdaptError, match=r"of utt from x\.ark: it is truncated"):
            read_map("ark:x.ark", codec)


@pytest.mark.parametrize("source", ["ark:x.ark", "ark:cat x.ark |"])
@pytest.mark.parametrize(
    ("codec", "record"),
    [
        (codecs.MATRIX, b"FM " + struct.pack("<BiBi", 4, 2**31 - 1, 4, 2**31 - 1)),
        (codecs.MATRIX, b"FM " + struct.pack("<BiBi", 4, -5, 4, -5)),
        (codecs.MATRIX, b"CM2 " + struct.pack("<ffii", 0, 1, 2**30, 2**30)),
        (codecs.ALIGNMENT, struct.pack("<Bi", 4, 2**31 - 1)),
        (codecs.POSTERIORS, struct.pack("<Bi", 4, 2**31 - 1)),
    ],
)
def test_absurd_sizes(here, source, codec, record):
    Path("x.ark").write_bytes(b"utt \0B" + record + bytes(100))
    with pytest.raises(AdaptError, match=r"of utt from .*x\.ark.*(absurd|negative)"):
        read_map(source, codec)


@pytest.mark.parametrize(
    ("codec", "text", "phrase"),
    [
        (codecs.MATRIX, "utt [\n1 2\n3 ]\n", "ragged: row 2 has 1 values"),
        (codecs.MATRIX, "utt [\n1 2,5 ]\n", "expected a number, found '2,5'"),
        (codecs.MATRIX, "utt [\n1 2\n", "truncated"),
        (codecs.MATRIX, "utt feats.ark:12\n", "must be given as scp:"),
        (codecs.MATRIX, " [\n1 2 ]\n", "bare matrix"),
        (codecs.POSTERIORS, "utt 1 2 3\n", "ali-to-post"),
        (codecs.POSTERIORS, "utt [ 1 ]\n", "frame 0"),
        (codecs.ALIGNMENT, "utt 99999999999\n", "expected an integer"),
        (codecs.TOKEN, "spk a b\n", "spk2utt instead of utt2spk"),
    ],
)
def test_bad_text(here, codec, text, phrase):
    Path("x.ark").write_text(text)
    with pytest.raises(AdaptError, match=phrase):
        read_map("ark:x.ark", codec)


@pytest.mark.parametrize(("form", "levels"), [(b"CM", 128), (b"CM2", 65535), (b"CM3", 255)])
def test_compression_loses_half_a_step_at_most(here, form, levels):
    codec = codecs.Codec("", read_matrix, partial(write_compressed_matrix, form=form))
    noisy = RNG.normal(size=(200, 4)) * [1, 10, 0, 0.01]
    for matrix in (noisy, noisy[:1], np.full((3, 2), 7.0)):
        write_map("ark:x.ark", codec, {"a": matrix})
        assert Path("x.ark").read_bytes().startswith(b"a \0B" + form + b" ")
        error = abs(read_map("ark:x.ark", codec)["a"] - matrix).max()
        assert error <= 0.51 * np.ptp(matrix) / levels


@pytest.mark.parametrize("mode", "bt")
def test_kaldi_io_reads_what_we_write(here, mode):
    for codec, value, read in [
        (codecs.MATRIX, MATRIX, kaldi_io.read_mat_ark),
        (codecs.DOUBLE_MATRIX, MATRIX, kaldi_io.read_mat_ark),
        (codecs.VECTOR, MATRIX[0], kaldi_io.read_vec_flt_ark),
        (codecs.ALIGNMENT, POST.ids, kaldi_io.read_vec_int_ark),
    ]:
        write_map(f"ark,{mode}:x.ark", codec, {"a": value, "b": value})
        assert_close(dict(read("x.ark")), {"a": value, "b": value})


def test_we_read_what_kaldi_io_writes(here):
    for codec, value, write in [
        (codecs.MATRIX, MATRIX, kaldi_io.write_mat),
        (codecs.MATRIX, MATRIX.astype(float), kaldi_io.write_mat),
        (codecs.VECTOR, MATRIX[0], kaldi_io.write_vec_flt),
        (codecs.ALIGNMENT, POST.ids, kaldi_io.write_vec_int),
    ]:
        with Path("x.ark").open("wb") as file:
            write(file, value, key="a")
        np.testing.assert_equal(read_map("ark:x.ark", codec), {"a": value})


@pytest.mark.parametrize(
    ("codec", "name", "twin"),
    [
        (codecs.MATRIX, "ark:matrix_FM.ark", "matrix.txt.ark"),
        (codecs.MATRIX, "ark:matrix_CM.ark", "matrix_CM.decoded.ark"),
        (codecs.MATRIX, "ark:matrix_CM2.ark", "matrix_CM2.decoded.ark"),
        (codecs.MATRIX, "ark:matrix_CM3.ark", "matrix_CM3.decoded.ark"),
        (codecs.MATRIX, "scp:indexed.scp", "indexed.ark"),
        (codecs.MATRIX, "scp:ranges.scp", "ranges.txt.ark"),
        (codecs.ALIGNMENT, "ark:alignment.ark", "alignment.txt.ark"),
        (codecs.POSTERIORS, "ark:post.ark", "post.txt.ark"),
        (codecs.GAUSSIAN_POSTERIORS, "ark:gpost.ark", "gpost.txt.ark"),
    ],
)
def test_kaldis_files_agree_with_their_twins(formats, codec, name, twin):
    assert_close(read_map(name, codec), read_map(f"ark:{twin}", codec), rtol=1e-6, atol=2e-5)


def test_kaldis_bare_matrix(formats):
    binary, text = (read_object(f"bare_matrix.{e}", read_matrix, "") for e in ("mat", "txt"))
    np.testing.assert_allclose(binary, text, rtol=1e-6)


@pytest.mark.parametrize(
    ("codec", "name"),
    [
        (codecs.MATRIX, "matrix_FM.ark"),
        (codecs.DOUBLE_MATRIX, "matrix_DM.ark"),
        (codecs.ALIGNMENT, "alignment.ark"),
        (codecs.ALIGNMENT, "alignment.txt.ark"),
        (codecs.POSTERIORS, "post.ark"),
        (codecs.POSTERIORS, "post.txt.ark"),
        (codecs.GAUSSIAN_POSTERIORS, "gpost.ark"),
    ],
)
def test_we_write_kaldis_bytes(formats, tmp_path, codec, name):
    write_map(
        f"ark,{'t' if 'txt' in name else 'b'}:{tmp_path}/x", codec, read_map(f"ark:{name}", codec)
    )
    assert (tmp_path / "x").read_bytes() == Path(name).read_bytes()
