from adapt_tools import log
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.arrays import is_bounded
from adapt_tools.cli.command import INTEGERS, REAL, option, program
from adapt_tools.io.kaldi.codecs import POSTERIORS
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.models.checks import check_transition_ids
from adapt_tools.models.model import read_transitions
from adapt_tools.tally import Tally


@program(
    "<silence-weight> <silence-phones> <model> <posteriors-rspecifier> <posteriors-wspecifier>"
)
@option("distribute", False, "Scale all of a frame's entries alike, by their average scale.")
def command(
    weight: str, phones: str, model_name: str, posteriors: str, output: str, *, distribute: bool
) -> None:
    """Scale the posteriors of silence phones.

    e.g.: weight-silence-post 0.01 1:2:3 final.mdl ark:1.post ark:weighted.post
    """
    scale = REAL.argument("<silence-weight>", weight)
    silence_phones = INTEGERS.argument("<silence-phones>", phones)
    if not silence_phones:
        log.warning("No silence phones are given, so nothing will change.")
    transitions = read_transitions(model_name)
    is_silence = transitions.in_phones(silence_phones)
    tally = Tally()
    with TableWriter(output, POSTERIORS) as writer:
        for key, post in read_table(posteriors, POSTERIORS):
            check_transition_ids(key, post, transitions, model_name, tally.done)
            if not is_bounded(post.weights):
                tally.skip(key, "its posteriors hold NaN or infinite weights")
                continue
            writer.write(key, weight_silence(post, is_silence, scale, distribute))
            tally.done += 1
        tally.require_some(posteriors)
    log.info(f"Done {tally.done} posteriors{tally.skipped_note}.")
