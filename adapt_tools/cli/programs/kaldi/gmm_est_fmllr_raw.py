from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.raw_fmllr import OPTIONS, estimate_raw
from adapt_tools.io.kaldi.codecs import POSTERIORS


@program(
    "<model-in> <full-lda-mat-in> <feature-rspecifier> <post-rspecifier> <transform-wspecifier>"
)
@OPTIONS
def command(*arguments: str, **given: Any) -> None:
    """Estimate fMLLR transforms that come before splicing, from posteriors on transition-ids.

    e.g.: gmm-est-fmllr-raw final.mdl 'get-full-lda-mat final.mat full.mat - |' \\
            scp:spliced.scp ark:1.post ark:raw_trans.1
    """
    estimate_raw(arguments, POSTERIORS, **given)
