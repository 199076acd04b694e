from adapt_tools import log
from adapt_tools.adapt.cmllr.basis import BasisStats, train_basis
from adapt_tools.cli.command import program
from adapt_tools.cli.loops.accs import sum_accs
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.stats import refuse_flawed
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.basis_file import write_basis
from adapt_tools.models.model import Model


@program("<model-in> <basis-out> <accs-in>...")
@BINARY
def command(name: str, output: str, *inputs: str, binary: bool) -> None:
    """Train a basis for gmm-est-basis-fmllr.

    e.g.: gmm-basis-fmllr-training final.mdl fmllr.basis basis.acc.*
    """
    model, stats = Model.from_file(name, sgmm=False), sum_accs(inputs, BasisStats.read)
    sizes = {"elements of a transform": model.dim * (model.dim + 1)}
    refuse_flawed(f"in {inputs[0]}", stats.size_flaw(name, sizes))
    if not stats.count > 0:
        raise AdaptError(f"The statistics in {inputs[0]} have no frames.")
    directions, gains = train_basis(model.gmms, stats)
    write_object(output, write_basis, directions, binary)
    log.info(f"Wrote {len(gains)} bases to {output}, which gain about {gains.sum():g} per frame.")
