from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import ignored, option, program
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.tables.labelled import open_unlabelled
from adapt_tools.cli.tables.speakers import Selections
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import VECTOR
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.stats import total_of
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.checks import flaw_in_frame_weights
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.tally import Tally, per_frame
from adapt_tools.train.kaldi_accs import write_ubm_accs
from adapt_tools.train.ubm import UbmStats


@program("<model-in> <feature-rspecifier> <stats-out>")
@option("gselect", "", "Rspecifier of the Gaussians that count in each frame; by default all.")
@option("weights", "", "Rspecifier of a vector for each utterance, which weighs its frames.")
@BINARY
@ignored("update-flags", "mvw", "all statistics are accumulated")
def command(
    name: str, feats: str, output: str, *, gselect: str, weights: str, binary: bool
) -> None:
    """Accumulate statistics for a full-covariance GMM, such as a UBM.

    e.g.: fgmm-global-acc-stats --gselect=ark:gselect.1 1.ubm scp:feats.scp 1.1.acc
    """
    full, tally = FullGmm.from_file(name), Tally()

    def usable() -> Iterator[Block]:
        for key, (frames, post) in utterances:
            found = weight_table.get(key) if weight_table else post.weights
            selection = selections.for_features(key, frames) if selections else None
            if found is None:
                flaw: str | None = f"it has no weights in {weights}"
            elif isinstance(selection, Skipped):
                flaw = selection.reason
            elif not (flaw := flaw_in_frame_weights(found, frames)):
                yield Block(frames, post._replace(weights=found, selection=selection))
            if flaw:
                tally.done -= 1
                tally.skip(key, flaw)

    def accumulate(block: Block) -> UbmStats:
        frames, selection = block.feats, block.post.selection
        if selection is None:
            selection = np.tile(np.arange(len(full.weights), dtype=np.int32), (len(frames), 1))
        scores = full.log_likelihoods(frames, selection)
        return UbmStats.of_selected(full, frames, selection, scores, block.post.weights)

    with ExitStack() as stack:
        weight_table = selections = None
        if weights:
            weight_table = stack.enter_context(open_lookup(weights, VECTOR, once=True))
        if gselect:
            selections = stack.enter_context(Selections(gselect, Ubm(full.diagonal(), full), name))
        utterances = stack.enter_context(open_unlabelled(feats, tally, (name, full.means.shape[1])))
        stats = total_of(map(accumulate, in_blocks(usable())))
    assert stats  # Otherwise closing the features has raised.
    log.info(f"Done {tally.done} files; {tally.other_errors} with errors.")
    average = per_frame(float(stats.loglike), count := stats.counts.sum())
    log.info(f"Overall likelihood per frame = {average} over {count:g} (weighted) frames.")
    write_object(output, write_ubm_accs, stats, binary)
    log.info(f"Written accs to {output}")
