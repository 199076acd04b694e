from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.feature_extraction import extract_features, extraction_options
from adapt_tools.features.pitch import Pitch


@program("<wav-rspecifier> <feats-wspecifier>")
@extraction_options(Pitch)
def command(wav_scp: str, output: str, **given: Any) -> None:
    """Compute voicing, log pitch and its delta, from audio as for compute-mfcc.

    It takes the options of Kaldi's compute-and-process-kaldi-pitch-feats. For what
    make_mfcc_pitch.sh gives, use compute-mfcc --append=pitch:conf/pitch.conf.

    e.g.: adapt-tools compute-pitch --sample-frequency=8000 scp:wav.scp ark:pitch.ark
    """
    extract_features(Pitch, wav_scp, output, **given)
