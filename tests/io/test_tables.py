"""Specifiers, pipes, scripts and random access."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from adapt_tools import AdaptError
from adapt_tools.io.kaldi.codecs import MATRIX, TOKENS
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.tables import TableWriter, read_map, write_map
from adapt_tools.io.kaldi.writer import write_object

TABLE = {key: np.arange(12, dtype=np.float32).reshape(4, 3) + n for n, key in enumerate("abcd")}


@pytest.fixture(autouse=True)
def files(here):
    write_map("ark,scp:x.ark,x.scp", MATRIX, TABLE)
    write_map("ark,scp:unsorted.ark,unsorted.scp", MATRIX, {key: TABLE[key] for key in "acbd"})
    write_object("one.mat", MATRIX.write, TABLE["a"])


@pytest.mark.parametrize(
    "source", ["ark:x.ark", "scp:x.scp", "ark:cat x.ark |", "ark,s:cat x.ark|"]
)
def test_lookup_in_any_order(source):
    with open_lookup(source, MATRIX) as table:
        for key in ["c", "a", "bb", "c", "d", "z", "b", "a"]:
            np.testing.assert_equal(table.get(key), TABLE.get(key))


@pytest.mark.parametrize("source", ["ark,s,cs:unsorted.ark", "scp,s:unsorted.scp"])
def test_a_false_claim_of_s_names_both_keys(source):
    # Asking for b alone stops at c, so the disorder only shows on closing.
    with (
        pytest.raises(AdaptError, match=r"b comes after c\. Remove s"),
        open_lookup(source, MATRIX) as table,
    ):
        table.get("b")


def test_a_false_claim_of_cs_names_both_keys():
    with open_lookup("ark,s,cs:x.ark", MATRIX) as table:
        table.get("c")
        with pytest.raises(AdaptError, match=r"b is asked for after c\. Remove cs"):
            table.get("b")


def test_a_false_claim_of_o():
    with open_lookup("ark,o:cat x.ark |", MATRIX) as table:
        table.get("a"), table.get("b")
        with pytest.raises(AdaptError, match="a is asked for twice"):
            table.get("a")


@pytest.mark.parametrize("source", ["ark:big.ark", "ark:cat big.ark |", "ark,s,cs:cat big.ark |"])
def test_lookup_does_not_hold_what_it_passes(source):
    write_map("ark:big.ark", MATRIX, {f"{n:03}": np.full((500, 100), n) for n in range(200)})
    tracemalloc.start()
    with open_lookup(source, MATRIX) as table:
        assert table.get("199")[0, 0] == 199
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < Path("big.ark").stat().st_size / 4


def test_script_entries():
    Path("my.scp").write_text(
        "a one.mat\nb cat one.mat |\nc one.mat[1:2]\nd one.mat[:,1:1]\ne one.mat[2:5,0:1]"
    )
    a = TABLE["a"]
    expected = {"a": a, "b": a, "c": a[1:3], "d": a[:, 1:2], "e": a[2:, :2]}
    np.testing.assert_equal(read_map("scp:my.scp", MATRIX), expected)


def test_an_offset_past_4_gb():
    with Path("sparse.ark").open("wb") as file:
        file.seek(5 << 30)
        file.write(Path("one.mat").read_bytes())
    Path("my.scp").write_text(f"a sparse.ark:{5 << 30}\n")
    np.testing.assert_equal(read_map("scp:my.scp", MATRIX), {"a": TABLE["a"]})
    Path("sparse.ark").unlink()


@pytest.mark.parametrize(
    "location", ["gone.ark:5", "x.ark:9999", "false |", "one.mat[0:9]", "one.mat[x]"]
)
def test_a_bad_entry_is_named_or_passed_over(location):
    Path("my.scp").write_text(f"bad {location}\ngood one.mat\n")
    with pytest.raises(AdaptError, match=r"of bad from .* listed in my\.scp"):
        read_map("scp:my.scp", MATRIX)
    assert list(read_map("scp,p:my.scp", MATRIX)) == ["good"]


def test_a_permissive_archive_ends_at_the_damage():
    assert list(read_map("ark,p:head -c -5 x.ark |", MATRIX)) == ["a", "b", "c"]


@pytest.mark.parametrize("command", ["cat x.ark; exit 3", "(cat x.ark; exit 3) | cat"])
def test_a_failed_pipe_is_noticed_even_after_the_last_record(command):
    with pytest.raises(AdaptError, match="status 3"):
        read_map(f"ark:{command} |", MATRIX)
    with (
        pytest.raises(AdaptError, match="status 3"),
        open_lookup(f"ark:{command} |", MATRIX) as table,
    ):
        table.get("d")


def test_closing_a_pipe_early_is_no_failure():
    with open_lookup("ark,s,cs:cat x.ark /dev/zero || exit 1 |", MATRIX) as table:
        np.testing.assert_equal(table.get("a"), TABLE["a"])
    assert read_map("ark:yes a b | head -n 1 |", TOKENS) == {"a": ["b"]}


def test_writing_through_a_script_and_a_pipe():
    Path("out.scp").write_text("a a.mat\nb | cat > b.mat\n")
    write_map("scp,p:out.scp", MATRIX, TABLE)
    assert Path("a.mat").read_bytes() == Path("one.mat").read_bytes() != Path("b.mat").read_bytes()
    with pytest.raises(AdaptError, match="where to write c"):
        write_map("scp:out.scp", MATRIX, TABLE)


def test_f_flushes_each_record():
    os.mkfifo("fifo")
    reader = os.open("fifo", os.O_RDONLY | os.O_NONBLOCK)
    with TableWriter("ark,t,f:fifo", TOKENS) as writer:
        writer.write("a", ["b"])
        assert os.read(reader, 99) == b"a b\n"
    os.close(reader)


def test_a_failure_leaves_nothing_that_looks_whole(here):
    before = {path: path.read_bytes() for path in here.iterdir()}
    for target in ("ark,scp:x.ark,x.scp", "ark:new.ark", "ark:| cat > piped.ark"):
        with pytest.raises(KeyboardInterrupt), TableWriter(target, MATRIX) as writer:
            writer.write("z", TABLE["a"])
            raise KeyboardInterrupt
    with pytest.raises(AdaptError, match="failed part-way"):
        read_map("ark:piped.ark", MATRIX)
    Path("piped.ark").unlink()
    assert {path: path.read_bytes() for path in here.iterdir()} == before


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbfs a b\r\n\xe9 c\r\n",
        b"\n s\ta \t b \n\n\xe9\tc",
        b"s a b\n\xef\xbb\xbf\xe9 c\n",
    ],
)
def test_text_as_people_save_it(data):
    Path("spk2utt").write_bytes(data)
    write_map("ark:copy", TOKENS, read_map("ark:spk2utt", TOKENS))
    assert Path("copy").read_bytes() == b"s a b\n\xe9 c\n"


@pytest.mark.parametrize("kind", ["ark", "scp"])
@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        ("s a\n".encode("utf-16"), "UTF-16"),
        ("s a\n".encode("utf-16-le"), "UTF-16"),
        ("s a\n".encode("utf-16-be"), "UTF-16"),
        (b"s a\rt b\r", "carriage return"),
        (b"\x1f\x8b\x08\x00", "gunzip"),
    ],
)
def test_text_that_cannot_be_read_says_why(kind, data, phrase):
    Path("file").write_bytes(data)
    with pytest.raises(AdaptError, match=phrase):
        read_map(f"{kind}:file", TOKENS)


def test_bad_specifiers():
    with pytest.raises(AdaptError, match=r"Did you mean 'scp:x\.scp'"):
        read_map("x.scp", MATRIX)
    with pytest.raises(AdaptError, match="option 'z'"):
        read_map("ark,z:x.ark", MATRIX)
    with pytest.raises(AdaptError, match="two files"):
        write_map("ark,scp:y.ark", MATRIX, TABLE)
