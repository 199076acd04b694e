from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.feature_extraction import extract_features, extraction_options
from adapt_tools.features.plp import Plp


@program("<wav-rspecifier> <feats-wspecifier>")
@extraction_options(Plp)
def command(wav_scp: str, output: str, **given: Any) -> None:
    """Compute perceptual linear prediction (PLP) features, from audio as for compute-mfcc.

    It takes the options of Kaldi's compute-plp-feats, apart from those of VTLN.

    e.g.: adapt-tools compute-plp --config=conf/plp.conf scp:wav.scp ark,scp:plp.ark,feats.scp
    """
    extract_features(Plp, wav_scp, output, **given)
