from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.basis_fmllr import OPTIONS, estimate_in_basis
from adapt_tools.io.kaldi.codecs import POSTERIORS


@program("<model-in> <basis> <feature-rspecifier> <post-rspecifier> <transform-wspecifier>")
@OPTIONS
def command(*arguments: str, **given: Any) -> None:
    """Estimate fMLLR transforms within a basis, from posteriors on transition-ids.

    e.g.: gmm-est-basis-fmllr final.mdl fmllr.basis scp:feats.scp ark:1.post ark:trans.1
    """
    estimate_in_basis(arguments, POSTERIORS, **given)
