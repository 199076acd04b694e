from pathlib import Path

import numpy as np
import pytest

from adapt_tools import AdaptError, load_model, read_alignments
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.models.checks import check_posteriors
from adapt_tools.models.model import Model
from adapt_tools.models.topology import Topology
from adapt_tools.models.transitions import Transitions
from tests.synthetic import make_model

CHAIN_TOPOLOGY = """<Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State> </TopologyEntry> </Topology>"""


@pytest.mark.parametrize("binary", [True, False])
def test_tuples_give_self_loops_their_own_pdfs(here, binary):
    Path("topo").write_text(CHAIN_TOPOLOGY)
    topology = read_object("topo", Topology.read, "a topology")
    original = Model(
        Transitions(topology, np.int32([[1, 0, 0, 1], [2, 0, 2, 3]])), make_model().gmms
    )
    original.to_file("x.mdl", binary)
    assert b"<Tuples>" in Path("x.mdl").read_bytes()
    model = load_model("x.mdl")
    assert model.transitions.topology == topology
    assert model.transitions.pdf[1:].tolist() == [1, 0, 3, 2]
    np.testing.assert_array_equal(model.gmms.natural_params, original.gmms.natural_params)


@pytest.mark.parametrize("binary", [True, False])
def test_a_damaged_model_gives_a_clear_error(here, binary):
    make_model(2, 2).to_file("x.mdl", binary)
    data = Path("x.mdl").read_bytes()
    for size in range(0, len(data) - 3, 7):
        Path("x.mdl").write_bytes(data[:size])
        with pytest.raises(AdaptError, match=r"x\.mdl"):
            load_model("x.mdl")


def test_a_negative_variance_is_refused(here):
    model = make_model()
    model.gmms.precisions[model.gmms.offsets[3], 0] = -1
    model.to_file("x.mdl")
    with pytest.raises(AdaptError, match="pdf 3 has an invalid"):
        load_model("x.mdl")


def test_kaldis_text_and_binary_models_agree(shared):
    binary, text = (load_model(shared / "kaldi/formats" / n) for n in ("mono.mdl", "mono.txt.mdl"))
    np.testing.assert_array_equal(binary.transitions.pdf, text.transitions.pdf)
    np.testing.assert_allclose(binary.gmms.natural_params, text.gmms.natural_params, rtol=1e-6)


def test_we_write_kaldis_bytes_but_for_rounding_in_the_constants(shared, here):
    load_model(shared / "kaldi/formats/mono.mdl").to_file("x.mdl")
    ours, theirs = Path("x.mdl").read_bytes(), (shared / "kaldi/formats/mono.mdl").read_bytes()
    ours, theirs = (data.split(b"<GCONSTS>") for data in (ours, theirs))
    assert ours[0] == theirs[0]
    for one, other in zip(ours[1:], theirs[1:], strict=True):
        end = other.index(b"<WEIGHTS>")
        assert one[end:] == other[end:]
        np.testing.assert_allclose(*(np.frombuffer(d[9:end], "f4") for d in (one, other)), 1e-5)


def test_alignments_of_a_smaller_model_are_recognised(shared):
    libri, ocean = (load_model(shared / f"kaldi/{n}_tri/final.mdl") for n in ("libri", "ocean"))
    caught = []
    for key, ids in read_alignments(f"ark:gunzip -c {shared}/kaldi/ocean_tri/train.ali.gz |"):
        assert ids.max() <= libri.transitions.num_ids
        check_posteriors(key, Posteriors.from_alignment(ids), ocean)
        try:
            check_posteriors(key, Posteriors.from_alignment(ids), libri)
        except AdaptError:
            caught.append(key)
    assert len(caught) > 1250  # Of 2,500. One is enough to stop a job.
