from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.basis_fmllr import OPTIONS, estimate_in_basis
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS


@program("<model-in> <basis> <feature-rspecifier> <gpost-rspecifier> <transform-wspecifier>")
@OPTIONS
def command(*arguments: str, **given: Any) -> None:
    """Estimate fMLLR transforms within a basis, from Gaussian posteriors.

    e.g.: gmm-est-basis-fmllr-gpost final.mdl fmllr.basis scp:feats.scp ark:1.gpost ark:trans.1
    """
    estimate_in_basis(arguments, GAUSSIAN_POSTERIORS, **given)
