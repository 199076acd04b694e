from typing import Any

import numpy as np

from adapt_tools.cli.command import program
from adapt_tools.cli.tables.scorers import SCORING_OPTIONS, load_model, open_utterances
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.tally import Tally


@program("<model> <feats-rspecifier> <loglikes-wspecifier>")
@SCORING_OPTIONS
def command(name: str, feats: str, output: str, **adaptation: Any) -> None:
    """Compute log-likelihoods, frames by pdfs, for a decoder such as latgen-faster-mapped.

    e.g.: adapt-tools compute-loglikes --utt2spk=ark:utt2spk --cmllr=ark:trans.1 \\
            final.mdl scp:feats.scp ark:-
    """
    model, tally = load_model(name, adaptation), Tally()
    with TableWriter(output, MATRIX) as writer:
        with open_utterances(model, feats, tally, **adaptation) as utterances:
            for utterance in utterances:
                if np.isfinite(loglikes := utterance.scorer.log_likelihoods()).all():
                    writer.write(utterance.key, loglikes)
                    tally.done += 1
                else:
                    tally.skip(
                        utterance.key, "its log-likelihoods overflow. Is its adaptation sound?"
                    )
        tally.require_some(feats)
    tally.log_done()
