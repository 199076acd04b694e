from adapt_tools import log
from adapt_tools.adapt.cmllr.basis import BasisStats
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.basis_fmllr import speaker_stats
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <gpost-rspecifier> <accs-out>")
@SPK2UTT
@BINARY
def command(name: str, feats: str, gposts: str, output: str, *, spk2utt: str, binary: bool) -> None:
    """Accumulate statistics for gmm-basis-fmllr-training, from Gaussian posteriors.

    e.g.: gmm-basis-fmllr-accs-gpost final.mdl scp:feats.scp ark:1.gpost basis.acc.1
    """
    model = Model.from_file(name, sgmm=False)
    with speaker_stats(model, feats, gposts, spk2utt, GAUSSIAN_POSTERIORS) as speakers:
        total = BasisStats.accumulate(model.dim, (stats for _, stats in speakers))
    write_object(output, lambda writer, stats: stats.write(writer), total, binary)
    log.info(f"Written gradient scatter to {output}")
