from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.feature_extraction import extract_features, extraction_options
from adapt_tools.features.mfcc import Mfcc


@program("<wav-rspecifier> <feats-wspecifier>")
@extraction_options(Mfcc)
def command(wav_scp: str, output: str, **given: Any) -> None:
    """Compute MFCCs from WAV, FLAC or SPHERE files, or from commands that write them.

    The audio is listed in an scp, or is an archive of WAV files, as extract-segments writes.
    It takes the options of Kaldi's compute-mfcc-feats, apart from those of VTLN.

    e.g.: adapt-tools compute-mfcc --config=conf/mfcc.conf scp:wav.scp ark,scp:mfcc.ark,feats.scp
    """
    extract_features(Mfcc, wav_scp, output, **given)
