from contextlib import ExitStack

from adapt_tools import log
from adapt_tools.adapt.transforms import AdaptedScorer
from adapt_tools.cli.command import INTEGERS, option, program
from adapt_tools.cli.tally import Tally
from adapt_tools.cli.transform_tables import UTT2SPK, CmllrTable, missing_transform
from adapt_tools.io.codecs import MATRIX
from adapt_tools.io.tables import TableWriter, read_table
from adapt_tools.models.checks import check_dimension, flaw_in_features
from adapt_tools.models.model import Model


@program("<model> <feats-rspecifier> <loglikes-wspecifier>")
@option("cmllr", "", "Rspecifier or file of transforms, applied with their log-determinants.")
@UTT2SPK
@option("silence-phones", "", "Phones, like 1:2:3, of a two-class transform's second.", INTEGERS)
def command(
    model_name: str,
    feats: str,
    output: str,
    *,
    cmllr: str,
    utt2spk: str,
    silence_phones: tuple[int, ...],
) -> None:
    """Compute log-likelihoods, frames by pdfs, for a decoder such as latgen-faster-mapped.

    e.g.: adapt-tools compute-loglikes --utt2spk=ark:utt2spk --cmllr=ark:trans.1 \\
            final.mdl scp:feats.scp ark:-
    """
    model = Model.from_file(model_name)
    scorer = AdaptedScorer(model.gmms, model.pdf_classes(silence_phones))
    tally = Tally()
    with TableWriter(output, MATRIX) as writer:
        with ExitStack() as stack:
            table = None
            if cmllr:
                table = stack.enter_context(CmllrTable(cmllr, utt2spk, model, bool(silence_phones)))
            for key, frames in log.progress(read_table(feats, MATRIX), "utterances"):
                transform = table.get(key) if table else None
                if table and transform is None:
                    tally.skip(key, missing_transform(table, bool(utt2spk)))
                elif flaw := flaw_in_features(frames):
                    tally.skip(key, flaw)
                else:
                    check_dimension(f"utterance {key}", frames, model)
                    writer.write(key, scorer.log_likelihoods(frames, transform))
                    tally.done += 1
        tally.require_some(feats)
    log.info(f"Done {tally.done} utterances; {tally.other_errors} had errors.")
