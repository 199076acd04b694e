"""Our AN4 models beside those of Kaldi's scripts: python -m tests.benchmarks.an4_baseline WORK

The test set has 773 words, and training amplifies tiny differences, so one run says little. Both
sides are trained on the same features with three amounts of dither, and decoded by the same steps.
Kaldi's published figures have the best weights for the test set, so each side's are printed too.
It needs KALDI_ROOT, and Kaldi's programs on PATH. Run it again to resume.
"""

import sys
from itertools import product
from pathlib import Path

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.io.kaldi.codecs import LATTICE
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lattices.paths import Scales, best_path
from tests.benchmarks.folders import add_model_and_scripts
from tests.benchmarks.measure import BIN, measure, tool
from tests.benchmarks.task import Tasks
from tests.shell import KALDI_BIN, RECIPES

_FIXED = 16, 1  # Those of conf/an4/decode.conf.
_SCRIPT = """set -e; cd "$0"; PATH=$1:$PATH:$2/recipes/steps; conf=$2/conf
    printf '%s\\n' --use-energy=false --dither="$4" > features.conf
    for x in train test; do import_data.sh --nj 1 --mfcc features.conf ../corpus/$x $x; done
    prepare_lang.sh ../corpus/dict train lang

    from=''
    for x in mono tri lda sat; do
      train_gmm.sh --nj 1 --config "$conf/an4/$x.conf" train lang $from ours/$x; from=ours/$x
    done
    (PATH=$3:$PATH # Its programs give Kaldi's answers, sooner.
     steps/train_mono.sh --nj 1 train lang kaldi/mono; from=kaldi/mono
     for x in deltas:tri lda_mllt:lda sat:sat; do
       more=(); [ $x != lda_mllt:lda ] || more=(--splice-opts '--left-context=4 --right-context=4')
       steps/align_si.sh --nj 1 train lang $from ${from}_ali
       steps/train_${x%:*}.sh "${more[@]}" 300 3000 train lang ${from}_ali kaldi/${x#*:}
       from=kaldi/${x#*:}
     done) >&2

    for x in {ours,kaldi}/{tri,sat}; do
      make_graph.sh lang $x $x/graph; known=''
      for pass in 1 2 3; do
        decode.sh --nj 1 --settings "$conf/an4/decode.conf" --lattices true --adaptation "$known" \\
          $x/graph $x test $x/pass$pass
        [ ${x#*/} = sat ] && [ $pass != 3 ] || break
        adapt.sh --nj 1 --settings "$conf/cmllr_passes.conf" --adaptation "$known" lang $x test \\
          $x/pass$pass $x/cmllr$pass
        known=$x/cmllr$pass
      done
    done
    touch finished"""


def errors(work, folder):
    """With the fixed weights, and with the best of Kaldi's grid."""
    lattices = read_map(f"ark:gunzip -c {work}/{folder}/lat.1.gz |", LATTICE)
    words, truth = WordTable(f"{work}/lang/words.txt"), read_transcripts(f"ark:{work}/test/text")
    counts = {}
    for weight, penalty in product(range(10, 23), (0, 1)):
        scales = Scales(1 / weight, word_penalty=penalty)
        found = {key: words.spell(best_path(x, scales).words) for key, x in lattices.items()}
        counts[weight, penalty] = count_errors(truth, found).total
    return counts[_FIXED], min(counts.values())


def main(root, shared=Path(__file__).parents[3] / "shared"):
    root = Path(root).resolve()
    tool("prepare-corpus", "an4", Path(shared, "corpora", "an4"), root / "corpus")
    for dither in ("0", "0.5", "1"):
        if not (work := root / f"dither_{dither}").exists():
            add_model_and_scripts(Tasks(Path(shared), root), "an4_sat", work)
        if not (work / "finished").exists():
            measure(["bash", "-c", _SCRIPT, work, BIN, RECIPES.parent, KALDI_BIN, dither])
        for system, side in product(("tri/pass1", "sat/pass3"), ("ours", "kaldi")):
            fixed, best = errors(work, f"{side}/{system}")
            print(f"dither {dither}, {side}/{system}: {fixed} errors, at best {best}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
