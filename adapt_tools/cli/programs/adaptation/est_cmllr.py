from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource
from adapt_tools.cli.options.cmllr import CMLLR_OPTIONS, cmllr_estimator


@program(*usages("transforms"))
@CMLLR_OPTIONS
@ESTIMATION_OPTIONS
def command(model: str, *tables: str, **given: Any) -> None:
    """Estimate CMLLR (fMLLR) transforms, for a GMM or an SGMM.

    Each is a matrix [A b]. With two classes, that of speech is stacked above that of silence.
    Adaptation that is already known, keyed like the output, is applied or started from.

    e.g.: est-cmllr --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:trans.1
          est-cmllr --fmllr-update-type=diag final.mdl ark:stats.ark ark:trans.1
    """
    source = StatsSource.take(given)
    estimate(cmllr_estimator(source.load(model), **given), tables, source)
