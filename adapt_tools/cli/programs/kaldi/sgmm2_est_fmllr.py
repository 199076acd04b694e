from typing import Any

from adapt_tools.adapt.cmllr.basis import Basis, BasisCmllr, sgmm_directions
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.cli.command import COUNT, LIMIT, REAL, ignored, option, program
from adapt_tools.cli.loops.estimation import estimate
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.sgmm2 import at_least
from adapt_tools.cli.options.speakers import GSELECT, SPK2UTT, SPK_VECS
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <post-rspecifier> <mats-wspecifier>")
@SPK2UTT
@SPK_VECS
@GSELECT
@option("input-fmllr", "", "Rspecifier of transforms to start from.")
@option("fmllr-min-count", 1000.0, "Least count for a new transform.", LIMIT)
@option(
    "fmllr-iters",
    5,
    "Steps within a basis. Without one, any number but 0 runs to convergence.",
    COUNT,
)
@ignored("fmllr-step-iters", 10, "nor has it in Kaldi")
@option("fmllr-min-count-bases", 100.0, "Least count for a new transform, with a basis.", LIMIT)
@option("fmllr-min-count-full", 5000.0, "From this count on, a basis is not used.", LIMIT)
@option("fmllr-num-bases", 50, "At most this many bases are used.", COUNT)
@option("fmllr-bases-occ-scale", 0.2, "How many bases are used for each frame; 0 for all.", REAL)
@ignored("spkvec-min-count", 100.0, "nor has it in Kaldi")
@NUM_THREADS
def command(
    name: str,
    *tables: str,
    input_fmllr: str,
    fmllr_min_count: float,
    fmllr_iters: int,
    fmllr_min_count_bases: float,
    fmllr_min_count_full: float,
    fmllr_num_bases: int,
    fmllr_bases_occ_scale: float,
    **given: Any,
) -> None:
    """Estimate fMLLR transforms for an SGMM. The model may be an .mdl or an .fmllr_mdl.

    e.g.: sgmm2-est-fmllr --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:trans.1
    """
    model = Model.from_file(name, sgmm=True)
    estimator = Cmllr(model, "full", at_least(fmllr_min_count), None if fmllr_iters else 0)
    if len(matrices := model.sgmm.fmllr_matrices) > 3:
        directions, steps = sgmm_directions(matrices)[:fmllr_num_bases], fmllr_iters
        full_count = at_least(fmllr_min_count_full)
        basis = Basis(directions, fmllr_bases_occ_scale, steps, steps, full_count)
        least = min(at_least(fmllr_min_count_bases), full_count)
        estimator = BasisCmllr(model, "full", least, estimator.num_iters, basis=basis)
    estimate(estimator, tables, StatsSource.take({**given, "cmllr": input_fmllr}))
