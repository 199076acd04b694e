from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.raw_fmllr import OPTIONS, estimate_raw
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS


@program(
    "<model-in> <full-lda-mat-in> <feature-rspecifier> <gpost-rspecifier> <transform-wspecifier>"
)
@OPTIONS
def command(*arguments: str, **given: Any) -> None:
    """Estimate fMLLR transforms that come before splicing, from Gaussian posteriors.

    e.g.: gmm-est-fmllr-raw-gpost final.mdl 'get-full-lda-mat final.mat full.mat - |' \\
            scp:spliced.scp ark:1.gpost ark:raw_trans.1
    """
    estimate_raw(arguments, GAUSSIAN_POSTERIORS, **given)
