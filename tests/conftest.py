import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests import synthetic, synthetic_sgmm, tones, toy_language
from tests.shell import RECIPES, run

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Recipes, runs of Kaldi and runs on real speech are slow.

    The first two go first, or other workers would idle at the end.
    """
    long_folders = "recipes", "with_kaldi"
    for item in items:
        if item.path.parent.name in long_folders or "shared" in item.fixturenames:
            item.add_marker("slow")
    items.sort(key=lambda item: item.path.parent.name not in long_folders)


def missing(reason):
    """Skip a test for want of something that CI always has."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """Real speech and Kaldi's own outputs, which are not part of the repository."""
    if not (SHARED / "kaldi").is_dir():
        missing("the reference data is not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def torch():
    """For tests that train a network."""
    if not find_spec("torch"):
        missing("PyTorch is not installed; it is in the extra called network")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def corpus(here):
    """A synthetic corpus in the working directory. After changing it, call `save`."""
    return synthetic.Corpus(here)


@pytest.fixture
def sgmm_corpus(here):
    """As `corpus`, for an SGMM."""
    return synthetic.Corpus(here, model=synthetic_sgmm.make_model(), sample=synthetic_sgmm.sample)


def _linked(source, folder):
    for path in source.iterdir():
        (folder / path.name).symlink_to(path)
    return folder


@pytest.fixture
def an4(shared, here):
    """Kaldi's AN4 system, linked into the working directory."""
    return _linked(shared / "kaldi" / "an4_sat", here)


@pytest.fixture
def libri_sgmm(shared, here):
    """Kaldi's SGMM2 system, likewise."""
    return _linked(shared / "kaldi" / "libri_sgmm", here)


@pytest.fixture(scope="session")
def _toy_system(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    toy_language.write_corpus(folder)
    run(
        f"set -e; cd {folder}; PATH=$PATH:{RECIPES}/steps; prepare_lang.sh dict train lang\n"
        "train_gmm.sh --nj 1 --type mono --gaussians 30 --iterations 5 --realign '2 3 4' "
        "  --delta-opts --delta-order=0 --cmvn-opts --norm-means=false train lang mono\n"
        "train_gmm.sh --leaves 30 --gaussians 40 --iterations 2 train lang mono tri\n"
        "make_graph.sh lang tri graph"
    )
    return folder


@pytest.fixture
def toy(_toy_system, here):
    """A copy of the toy language's corpus, lang, mono, tri and graph, in the working directory."""
    shutil.copytree(_toy_system, here, dirs_exist_ok=True)
    return here


@pytest.fixture(scope="session")
def tone_model(tmp_path_factory):
    """The folder that `tones.train` fills. Copy it before any change."""
    tones.train(folder := tmp_path_factory.mktemp("tones"))
    return folder
