from typing import Any

from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.estimation import estimate, usages
from adapt_tools.cli.loops.source import ESTIMATION_OPTIONS, StatsSource
from adapt_tools.cli.options.sgmm2 import SPKVEC_MIN_COUNT
from adapt_tools.models.model import Model


@program(*usages("vectors"))
@SPKVEC_MIN_COUNT
@ESTIMATION_OPTIONS
def command(model: str, *tables: str, spkvec_min_count: float, **given: Any) -> None:
    """Estimate an SGMM's speaker vectors.

    Adaptation that is already known, keyed like the output, is applied or started from.

    e.g.: adapt-tools est-spk-vecs --spk2utt=ark:spk2utt --alignment-model=final.alimdl \\
            --num-passes=2 final.mdl scp:feats.scp ark:1.post ark:vecs.1
    """
    estimate(
        SpeakerVectors(Model.from_file(model), spkvec_min_count), tables, StatsSource.take(given)
    )
