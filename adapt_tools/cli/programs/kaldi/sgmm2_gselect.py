from contextlib import ExitStack

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import log_sum_exp
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.cli.tables.labelled import open_unlabelled
from adapt_tools.io.kaldi.codecs import REAL, SELECTION
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally, per_frame


@program("<model-in> <feature-rspecifier> <gselect-wspecifier>")
@option("diag-gmm-nbest", 50, "Gaussians that the diagonal UBM lists in each frame.", POSITIVE)
@option("full-gmm-nbest", 15, "Those of them that the full UBM keeps.", POSITIVE)
@option("write-likes", "", "Wspecifier of each utterance's log-likelihood.")
def command(
    name: str,
    feats: str,
    output: str,
    *,
    diag_gmm_nbest: int,
    full_gmm_nbest: int,
    write_likes: str,
) -> None:
    """Select the Gaussians of an SGMM that matter in each frame.

    e.g.: sgmm2-gselect final.mdl scp:feats.scp 'ark:| gzip -c > gselect.1.gz'
    """
    model, tally = Model.from_file(name, sgmm=True), Tally()
    total = count = 0.0
    with ExitStack() as outputs:
        writer = outputs.enter_context(TableWriter(output, SELECTION))
        likes = outputs.enter_context(TableWriter(write_likes, REAL)) if write_likes else None
        with open_unlabelled(feats, tally, (name, model.dim)) as utterances:
            for key, (frames, _) in utterances:
                selection, loglikes = model.sgmm.ubm.select(frames, diag_gmm_nbest, full_gmm_nbest)
                loglike = float(log_sum_exp(loglikes).sum(dtype=np.float64))
                writer.write(key, selection)
                if likes:
                    likes.write(key, loglike)
                total, count = total + loglike, count + len(frames)
    log.info(
        f"Done {tally.done} files, {tally.other_errors} with errors, average UBM log-likelihood is "
        f"{per_frame(total, count)} over {count:g} frames."
    )
