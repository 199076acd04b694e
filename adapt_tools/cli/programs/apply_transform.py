from adapt_tools.adapt.transforms import flaw_in_single
from adapt_tools.cli.command import program
from adapt_tools.cli.transform_tables import UTT2SPK, transform_table


@program("<transforms-rspecifier-or-file> <feats-rspecifier> <feats-wspecifier>")
@UTT2SPK
def command(transforms: str, feats: str, output: str, *, utt2spk: str) -> None:
    """Apply a linear or affine transform to features.

    There may be one for each utterance, one for each speaker, or one for all in a plain file.

    e.g.: apply-transform --utt2spk=ark:utt2spk ark:trans.1 scp:feats.scp ark:adapted.ark
    """
    transform_table(transforms, feats, output, utt2spk, flaw_in_single)
