from adapt_tools.cli.command import program
from adapt_tools.cli.loops.gmm_accs import finish
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.features.blocks import in_blocks
from adapt_tools.io.kaldi.codecs import ALIGNMENT_AS_POSTERIORS
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.train.gmm import GmmStats


@program("<model-in> <feature-rspecifier> <alignments-rspecifier> <stats-out>")
@BINARY
def command(model_name: str, feats: str, alignments: str, output: str, *, binary: bool) -> None:
    """Accumulate statistics from alignments, for Kaldi's gmm-est.

    e.g.: gmm-acc-stats-ali 1.mdl scp:feats.scp 'ark:gunzip -c ali.1.gz |' 1.1.acc
    """
    model, tally = Model.from_file(model_name, sgmm=False), Tally()
    with open_groups(model, feats, alignments, "", tally, ALIGNMENT_AS_POSTERIORS) as groups:
        stats = GmmStats.accumulate(model, in_blocks(x for _, group in groups for x in group))
    tally.log_errors()
    tally.require_some(feats)
    finish(output, stats, model, binary)
