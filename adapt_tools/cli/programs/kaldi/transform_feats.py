from adapt_tools.adapt.transforms import flaw_in
from adapt_tools.cli.command import program
from adapt_tools.cli.options.speakers import UTT2SPK
from adapt_tools.cli.tables.transforms import transform_table


@program("(<transform-rspecifier>|<transform-rxfilename>) <feats-rspecifier> <feats-wspecifier>")
@UTT2SPK
def command(transforms: str, feats: str, output: str, *, utt2spk: str) -> None:
    """Apply a linear or affine transform (LDA, MLLT, fMLLR) to features.

    e.g.: transform-feats final.mat ark:spliced.ark ark:-
    """
    transform_table(transforms, feats, output, utt2spk, flaw_in)
