"""A recipe's folder in which Kaldi's unchanged scripts run on `libri`, for tests and benchmarks."""

import os
import shutil

from tests.benchmarks.measure import BIN, measure
from tests.shell import KALDI_BIN

_PREPARE = """cp -r "$1"/dict dict; chmod -R u+w dict
    utils/prepare_lang.sh dict '<UNK>' lang_tmp lang
    gunzip -c "$1"/lm.arpa.gz |
      arpa2fst --disambig-symbol='#0' --read-symbol-table=lang/words.txt - lang/G.fst
    for set in train dev eval; do
      mkdir -p data/$set; cp "$1"/$set/{text,utt2spk,spk2utt} data/$set; chmod u+w data/$set/*
      copy-feats --compress ark:"$1"/$set/mfcc.ark ark,scp:data/$set.ark,data/$set/feats.scp
      feat-to-len scp:data/$set/feats.scp ark,t:data/$set/utt2num_frames
      steps/compute_cmvn_stats.sh data/$set
    done"""


def add_scripts(scripts, folder):
    """Link the steps and utils of `scripts`, which is Kaldi's egs/wsj/s5, into a folder."""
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

    def prepare(self, scripts, corpus):
        """Make lang, and data/train, data/dev and data/eval."""
        add_scripts(scripts, self.folder)
        self.run(_PREPARE, corpus)

    def run(self, commands, *arguments):
        """Run shell commands in the folder, and give their cost."""
        script = f'set -eo pipefail; cd "$0"; . ./path.sh\n{{ {commands}\n}} >&2'
        return measure(["env", f"PATH={self._path}", "bash", "-c", script, self.folder, *arguments])
