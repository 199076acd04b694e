from typing import Any

from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.estimation import estimate
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.sgmm2 import SPKVEC_OPTIONS, at_least
from adapt_tools.io.kaldi.codecs import SGMM_POSTERIORS
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <gpost-rspecifier> <vecs-wspecifier>")
@SPKVEC_OPTIONS
def command(model: str, *tables: str, spkvec_min_count: float, **given: Any) -> None:
    """Estimate an SGMM's speaker vectors from Gaussian posteriors.

    e.g.: sgmm2-est-spkvecs-gpost --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:gpost ark:vecs
    """
    estimator = SpeakerVectors(Model.from_file(model), at_least(spkvec_min_count))
    estimate(estimator, tables, StatsSource.take(given, codec=SGMM_POSTERIORS))
