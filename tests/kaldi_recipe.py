"""A recipe's folder in which Kaldi's unchanged scripts run, for tests and benchmarks."""

import os
import shutil
from pathlib import Path

from tests.benchmarks.measure import BIN, measure
from tests.shell import KALDI_BIN


def add_scripts(folder, root=None):
    """Link the steps and utils of a Kaldi, by default that of $KALDI_ROOT, into a folder."""
    scripts = Path(root or os.environ["KALDI_ROOT"], "egs", "wsj", "s5")
    for name in ("diagnostic", "info"):
        (folder / "steps" / name).mkdir(parents=True)
    (folder / "utils").symlink_to(scripts / "utils")
    for script in scripts.glob("steps/*.sh"):
        (folder / "steps" / script.name).symlink_to(script)
    # Neither side is charged for analysing its results.
    for name in ("analyze_lats.sh", "analyze_alignments.sh"):
        (folder / "steps" / "diagnostic" / name).symlink_to(shutil.which("true"))
    (folder / "steps" / "info" / "gmm_dir_info.pl").symlink_to(shutil.which("true"))
    (folder / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")


class KaldiRecipe:
    """A folder with Kaldi's scripts. With `ours`, our programs come first on its PATH."""

    def __init__(self, folder, ours):
        self.folder = folder
        ahead = [str(KALDI_BIN), str(BIN)] if ours else []
        self._path = os.pathsep.join([*ahead, os.environ["PATH"]])

    def run(self, commands, *arguments):
        """Run shell commands in the folder, and give their cost."""
        script = f'set -eo pipefail; cd "$0"; . ./path.sh\n{{ {commands}\n}} >&2'
        return measure(["env", f"PATH={self._path}", "bash", "-c", script, self.folder, *arguments])
