from adapt_tools import log
from adapt_tools.adapt.cmllr.basis import BasisStats, train_basis
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import in_blocks
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.basis_file import write_basis
from adapt_tools.models.model import Model


@program("<model> <feats-rspecifier> <post-rspecifier> <basis-out>")
@SPK2UTT
@option("num-bases", 0, "How many to write; 0 for all.", COUNT)
@BINARY
def command(
    model_name: str,
    feats: str,
    posteriors: str,
    output: str,
    *,
    spk2utt: str,
    num_bases: int,
    binary: bool,
) -> None:
    """Train a basis for fMLLR, for est-cmllr --basis and for Kaldi's gmm-est-basis-fmllr.

    It needs many speakers, so it is usual to leave out --spk2utt and count each utterance as one.

    e.g.: adapt-tools est-basis final.mdl scp:feats.scp ark:train.post fmllr.basis
    """
    model = Model.from_file(model_name, sgmm=False)
    with StatsSource(spk2utt).open(model, feats, posteriors) as (adapter, _, speakers):
        each = (
            adapter.accumulate(CmllrStats, in_blocks(utterances))[0] for _, utterances in speakers
        )
        directions, gains = train_basis(model.gmms, BasisStats.accumulate(model.dim, each))
    if not gains.sum() > 0:
        raise AdaptError(f"The posteriors in {posteriors} have no weight.")
    kept = slice(num_bases or None)
    write_object(output, write_basis, directions[kept], binary)
    log.info(f"Wrote {len(gains[kept])} bases, which gain about {gains[kept].sum():g} per frame.")
