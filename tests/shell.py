"""Running the installed programs as a user does."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import adapt_tools

BIN = Path(sys.executable).parent
KALDI_BIN = Path(adapt_tools.__file__).parent / "cli" / "kaldi_bin"
RECIPES = Path(__file__).resolve().parents[1] / "recipes"
STEPS = f"set -e; PATH=$PATH:{RECIPES}/steps\n"


def run(command, status=0):
    """Run a shell command with Kaldi's names on PATH, and check its exit status."""
    path = os.pathsep.join([str(KALDI_BIN), str(BIN), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="surrogateescape",
        env=os.environ | {"PATH": path, "ADAPT_TOOLS_ALWAYS": "true"},
    )
    assert "Traceback" not in done.stderr and "RuntimeWarning" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def fails(command, *phrases, status=255):
    """Check that the command ends with an error that has all the phrases."""
    errors = [line for line in run(command, status).stderr.splitlines() if line.startswith("ERROR")]
    assert errors and all(phrase in errors[-1] for phrase in phrases), errors


def load(path):
    return dict(adapt_tools.read_matrices(f"ark:{path}"))


def assert_same_tables(ours, theirs, tolerance):
    ours, theirs = (table if isinstance(table, dict) else load(table) for table in (ours, theirs))
    assert ours and list(ours) == list(theirs)
    for key in theirs:
        np.testing.assert_allclose(ours[key], theirs[key], rtol=0, atol=tolerance, err_msg=key)
