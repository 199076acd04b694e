from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.cli.options.alignment import ALIGNMENT_OPTIONS, log_speaker
from adapt_tools.cli.outputs.alignments import AlignmentFolder
from adapt_tools.decode.alignment import Beams
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.force_align import ROUNDS, SpeakerAligner, align_speakers


@program("<model> <lang-dir-or-dictionary> <data> <out-dir>")
@option("rounds", ROUNDS, "How often to adapt to each speaker and to align again.", COUNT)
@ALIGNMENT_OPTIONS
def command(
    *paths: str,
    rounds: int,
    mfcc_config: str,
    silence_phones: tuple[int, ...],
    num_threads: int,
    **beams: float,
) -> None:
    """Find the times of words and phones, adapting a trained model to each speaker on the way.

    <model> is a Kaldi model folder, or a Montreal Forced Aligner archive or folder. <data> is a
    Kaldi data directory, or a folder of recordings with a .txt, .lab or .TextGrid beside each.

    Writes a TextGrid for each recording, words.ctm and phones.ctm. utterances.tsv has each
    utterance's log-likelihood or failure, and oovs.txt the words that the dictionary lacks.

    e.g.: adapt-tools force-align english_mfa.zip english_mfa.dict corpus aligned
    """
    model, lexicon, data_dir, out_dir = map(Path, paths)
    folder, data, tally = open_model(model), open_transcribed_data(data_dir), Tally()
    output, shift = AlignmentFolder(out_dir, data), folder.frame_shift(data, mfcc_config)
    with Workers(num_threads) as workers:
        settings = shift, Beams(**beams), rounds, silence_phones, workers.map
        aligner = SpeakerAligner(folder, lexicon, *settings)
        with folder.open_features(data, mfcc_config, lenient=True) as source:
            output.start(source.durations, aligner.silence_name, aligner.compiler.unknown)
            with output:
                for name, speaker in align_speakers(aligner, data, source, workers):
                    log_speaker(name, speaker, tally)
                    output.add(name, speaker)
    aligner.compiler.warn_of_unknown_words(f"See {out_dir / 'oovs.txt'}.")
    tally.require_some(str(data_dir))  # The reports stay, since they say what went wrong.
    log.info(f"Wrote {output.num_textgrids} TextGrids to {out_dir}.")
    tally.log_done("Aligned")
