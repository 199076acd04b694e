from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.estimation import estimate
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.cmllr import KALDI_OPTIONS, cmllr_estimator
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <post-rspecifier> <transform-wspecifier>")
@SPK2UTT
@KALDI_OPTIONS
@NUM_THREADS
def command(model: str, *tables: str, **given: Any) -> None:
    """Estimate fMLLR transforms from posteriors on transition-ids.

    e.g.: gmm-est-fmllr --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:trans.1
    """
    source = StatsSource.take(given)
    estimate(cmllr_estimator(Model.from_file(model, sgmm=False), **given), tables, source)
