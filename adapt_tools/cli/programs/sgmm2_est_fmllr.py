from typing import Any

from adapt_tools import log
from adapt_tools.adapt.cmllr import Cmllr
from adapt_tools.cli.command import COUNT, LIMIT, ignored, option, program
from adapt_tools.cli.estimation import estimate
from adapt_tools.cli.sgmm2_options import at_least
from adapt_tools.cli.source import SPK2UTT, Source
from adapt_tools.cli.speaker_tables import GSELECT, SPK_VECS
from adapt_tools.cli.threads import NUM_THREADS
from adapt_tools.models.model import Model

_NO_BASES = "a basis is not used"


@program("<model-in> <feature-rspecifier> <post-rspecifier> <mats-wspecifier>")
@SPK2UTT
@SPK_VECS
@GSELECT
@option("input-fmllr", "", "Rspecifier of transforms to start from.")
@option("fmllr-min-count", 1000.0, "Least count for a new transform.", LIMIT)
@option("fmllr-iters", 5, "0 changes nothing. Any other number runs to convergence.", COUNT)
@ignored("fmllr-step-iters", 10, "the row update needs no line search")
@ignored("fmllr-min-count-bases", 100.0, _NO_BASES)
@ignored("fmllr-min-count-full", 5000.0, _NO_BASES)
@ignored("fmllr-num-bases", 50, _NO_BASES)
@ignored("fmllr-bases-occ-scale", 0.2, _NO_BASES)
@ignored("spkvec-min-count", 100.0, "nor has it in Kaldi")
@NUM_THREADS
def command(
    name: str,
    *tables: str,
    input_fmllr: str,
    fmllr_min_count: float,
    fmllr_iters: int,
    **given: Any,
) -> None:
    """Estimate fMLLR transforms for an SGMM. The model may be an .mdl or an .fmllr_mdl.

    e.g.: sgmm2-est-fmllr --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:trans.1
    """
    model = Model.from_file(name, sgmm=True)
    if len(model.sgmm.fmllr_matrices) > 3:
        log.warning(f"The fMLLR basis in {name} is not used: transforms are full, or the identity.")
    estimator = Cmllr(model, "full", at_least(fmllr_min_count), None if fmllr_iters else 0)
    estimate(estimator, tables, Source.take({**given, "cmllr": input_fmllr}))
