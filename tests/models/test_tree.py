import gzip
from pathlib import Path

import numpy as np
import pytest

from adapt_tools import read_alignments
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.models.contexts import TiedStates, phone_windows
from adapt_tools.models.model import read_transitions
from adapt_tools.models.tree import Tree
from tests import synthetic


@pytest.mark.parametrize("name", ["mono.tree", "triphone.tree", "triphone.txt.tree"])
def test_we_write_kaldis_bytes(shared, here, name):
    path = shared / "kaldi/formats" / name
    Tree.from_file(str(path)).to_file("copy", binary="txt" not in name)
    assert Path("copy").read_bytes().split() == path.read_bytes().split()


def test_kaldis_tree_gives_its_states_and_alignments(an4):
    tree, transitions = Tree.from_file("tree"), read_transitions("final.mdl")
    np.testing.assert_array_equal(tree.transitions(transitions.topology).states, transitions.states)
    tied = TiedStates(tree, transitions, "final.mdl")
    for _, ids in read_alignments("ark:ali.ark"):
        np.testing.assert_array_equal(tied.convert(ids, transitions), ids)


@pytest.mark.parametrize(
    "ids", [[1, 2, 4, 5, 6, 2, 4, 6, 8, 10, 11, 12], [2, 1, 4, 6, 5, 2, 4, 6, 8, 10, 12, 11]]
)
def test_phones_are_found_with_self_loops_before_or_after(ids):
    windows, phones = phone_windows(synthetic.make_model().transitions, np.array(ids), 3, 1)
    assert windows.tolist() == [[0, 1, 1], [1, 1, 2], [1, 2, 0]]
    assert phones.tolist() == [0] * 5 + [1] * 3 + [2] * 4


@pytest.mark.parametrize(
    ("name", "read"), [("tri/tree", Tree.from_file), ("graph/HCLG.fst", Fst.from_file)]
)
def test_truncation_is_an_error(toy, name, read):
    data = Path(name).read_bytes()
    for size in range(0, len(data) - 2, len(data) // 40):
        Path("cut").write_bytes(data[:size])
        with pytest.raises(AdaptError, match="from cut"):
            read("cut")


def test_fsts_read_as_openfst_reads_them(an4):
    import kaldifst

    Path("const.fst").write_bytes(gzip.decompress(Path("HCLG.fst.gz").read_bytes()))
    Fst.from_file("const.fst").to_file("vector.fst")
    assert kaldifst.StdFst.read("vector.fst").to_str() == kaldifst.StdFst.read("const.fst").to_str()
    np.testing.assert_equal(Fst.from_file("vector.fst"), Fst.from_file("const.fst"))
