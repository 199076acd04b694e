from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.estimation import estimate
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.cmllr import KALDI_OPTIONS, cmllr_estimator
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <gpost-rspecifier> <transform-wspecifier>")
@SPK2UTT
@KALDI_OPTIONS
@NUM_THREADS
def command(model: str, *tables: str, **given: Any) -> None:
    """Estimate fMLLR transforms from Gaussian posteriors.

    e.g.: gmm-est-fmllr-gpost --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.gpost ark:trans.1
    """
    source = StatsSource.take(given, codec=GAUSSIAN_POSTERIORS)
    estimate(cmllr_estimator(Model.from_file(model, sgmm=False), **given), tables, source)
