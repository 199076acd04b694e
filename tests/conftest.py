import os
from pathlib import Path

import pytest

from tests import synthetic

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Real speech and Kaldi's own outputs, which are not part of the repository."""
    if not (SHARED / "kaldi").is_dir():
        reason = "the reference data is not in ../shared"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return SHARED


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
def an4(shared, here):
    """Kaldi's AN4 system, linked into the working directory."""
    for path in (shared / "kaldi" / "an4_sat").iterdir():
        (here / path.name).symlink_to(path)
    return here
