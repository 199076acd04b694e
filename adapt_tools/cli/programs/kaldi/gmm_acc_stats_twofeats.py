from collections.abc import Iterator

import numpy as np

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.gmm_accs import finish
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.models.checks import check_same_dimension, flaw_in_features
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.train.gmm import GmmStats


@program("<model-in> <feature1-rspecifier> <feature2-rspecifier> <post-rspecifier> <stats-out>")
@BINARY
def command(
    model_name: str, first: str, second: str, posteriors: str, output: str, *, binary: bool
) -> None:
    """Accumulate statistics of the second features, with Gaussian posteriors from the first.

    e.g.: gmm-acc-stats-twofeats 1.mdl scp:adapted.scp scp:plain.scp ark:1.post 1.1.acc
    """
    model, tally = Model.from_file(model_name, sgmm=False), Tally()

    def side_by_side() -> Iterator[Block]:
        dim = 0
        for key, ((feats, post),) in groups:
            if (others := table.get(key)) is None:
                flaw: str | None = f"it has no second features in {table.name}"
            elif len(others) != len(feats):
                flaw = f"its second features have {len(others)} frames, not {len(feats)}"
            elif not (flaw := flaw_in_features(others)):
                check_same_dimension(key, others, dim := dim or others.shape[1])
                yield Block(np.hstack([feats, others]), post)
            if flaw:
                tally.done -= 1
                tally.skip(key, flaw)

    with (
        open_lookup(second, MATRIX, once=True) as table,
        open_groups(model, first, posteriors, "", tally) as groups,
    ):
        stats = GmmStats.accumulate(model, in_blocks(side_by_side()))
    tally.log_files("posteriors")
    tally.require_some(first)
    finish(output, stats, model, binary)
