from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.scoring import SCORING_OPTIONS, open_utterances
from adapt_tools.cli.tally import Tally
from adapt_tools.io.codecs import MATRIX
from adapt_tools.io.tables import TableWriter
from adapt_tools.models.model import Model


@program("<model> <feats-rspecifier> <loglikes-wspecifier>")
@SCORING_OPTIONS
def command(model: str, feats: str, output: str, **adaptation: Any) -> None:
    """Compute log-likelihoods, frames by pdfs, for a decoder such as latgen-faster-mapped.

    e.g.: adapt-tools compute-loglikes --utt2spk=ark:utt2spk --cmllr=ark:trans.1 \\
            final.mdl scp:feats.scp ark:-
    """
    tally = Tally()
    with TableWriter(output, MATRIX) as writer:
        with open_utterances(Model.from_file(model), feats, tally, **adaptation) as utterances:
            for utterance in utterances:
                writer.write(utterance.key, utterance.log_likelihoods())
                tally.done += 1
        tally.require_some(feats)
    tally.log_done()
