"""Each program with a Kaldi name repeats a line of commands.txt, from Kaldi's own inputs."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.adapt.cmllr.basis import BasisStats
from adapt_tools.cli.catalog import KALDI_NAMES
from adapt_tools.cli.programs.utilities.copy_table import TYPES
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lattices import paths
from adapt_tools.models.basis_file import read_basis
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.ubm import FullGmm
from adapt_tools.train.kaldi_accs import read_ubm_accs
from adapt_tools.train.sgmm.accs_file import Sgmm2Accs
from tests.fuzz.formats import leaves
from tests.shell import load, run

HERE = Path(__file__).parent
LINES = [x for x in (HERE / "commands.txt").read_text().splitlines() if x[:1] not in ("", "#")]
CASES = [line.split(maxsplit=2) for line in LINES if not line.startswith("input")]


def table(kind):
    return lambda path: read_map(f"ark:{path}", TYPES[kind])


def single(read):
    return lambda path: read_object(path, read, "it")


def words_and_numbers(path):
    return [float(x) if x[-1].isdigit() else x for x in Path(path).read_text().split()]


def dense_posteriors(post):
    matrix = np.zeros((post.num_frames, 1000))
    np.add.at(matrix, (post.frames, post.ids), post.weights)
    return matrix


def lattices(path):
    """States may be numbered in any way, so compare best paths and posteriors."""
    found = []
    for lattice in map(paths.checked, table("lattice")(path).values()):
        best = paths.best_path(lattice, scales := paths.Scales(0.1))
        post = paths.posteriors(lattice, scales)[0]
        found.append([best.words, best.graph_cost, best.acoustic_cost, dense_posteriors(post) / 10])
    return found


def basis(path):
    """Nine utterances determine nine directions, up to their signs."""
    return abs(single(read_basis)(path)[:9])


def initial_sgmm(path):
    """The signs of its directions are arbitrary, and Kaldi's weights do not add up to 1."""
    model = Model.from_file(path)
    sgmm, weights = model.sgmm, model.sgmm.mixture_weights.astype(float)
    maps = abs(sgmm.mean_projections), abs(sgmm.speaker_projections)
    others = sgmm.precisions, sgmm.vectors, sgmm.speaker_weight_projections, sgmm.substates
    return model.transitions, maps, others, weights / sgmm.substates.pdf_totals(weights)


def likelihoods(path):
    """For a model whose coordinates may differ: each pdf's score of the frames that it has."""
    model, post = Model.from_file(path), table("post")("sgmm.post")
    speaker, pairs = SpeakerSgmm(model.sgmm), load("feats").items()
    scores = [speaker.score_entries(x, model.on_pdfs(post[key]))[1] for key, x in pairs]
    return scores, np.exp(model.transitions.log_probs), model.sgmm.speaker_dim


def fmllr_matrices(path):
    forward, inverse, scatter = Model.from_file(path).sgmm.fmllr_matrices
    order = np.argsort(scatter)
    return abs(forward[order]), abs(inverse[:, order]), inverse[:, -1], scatter[order]


READERS = {
    **{kind: table(kind) for kind in TYPES},
    "post": lambda path: list(map(dense_posteriors, table("post")(path).values())),
    "lattice": lattices,
    "text": words_and_numbers,
    "basis-accs": single(BasisStats.read),
    "basis": basis,
    "diagonal-ubm": single(DiagGmms.read_single),
    "ubm": FullGmm.from_file,
    "ubm-accs": lambda path: single(read_ubm_accs)(path).moments / 100,
    "model": Model.from_file,
    "initial-sgmm": initial_sgmm,
    "likelihoods": likelihoods,
    "fmllr-matrices": fmllr_matrices,
    "sgmm-accs": single(Sgmm2Accs.read),
}


@pytest.fixture(scope="module")
def kaldis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by_kaldi")
    subprocess.run(["tar", "-xf", HERE / "files.tar.xz", "-C", folder], check=True)
    return folder


@pytest.mark.parametrize(
    ("kind", "tolerance", "command"), CASES, ids=[command.split()[0] for *_, command in CASES]
)
def test_the_output_is_kaldis(kaldis, here, kind, tolerance, command):
    name = command.split()[-1].rpartition(":")[2]
    shutil.copytree(kaldis, here, dirs_exist_ok=True)
    Path(name).rename("theirs")
    run(command)
    ours, theirs = (list(leaves(READERS[kind](path))) for path in (name, "theirs"))
    labels = [[x for x in side if not isinstance(x, float)] for side in (ours, theirs)]
    assert labels[0] == labels[1]
    numbers = [[x for x in side if isinstance(x, float)] for side in (ours, theirs)]
    np.testing.assert_allclose(*numbers, rtol=float(tolerance), atol=float(tolerance))
    if kind not in ("lattice", "post", "text") and "--binary=false" not in command:
        assert Path(name).stat().st_size == Path("theirs").stat().st_size  # The same layout.


def test_every_program_has_a_line():
    """init-ubm clusters in its own way."""
    assert {command.split()[0] for *_, command in CASES} == set(KALDI_NAMES) - {"init-ubm"}
