from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.cli.options.alignment import ALIGNMENT_OPTIONS, log_speaker
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.decode.alignment import Beams
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.adapt_model import CorpusAdapter
from adapt_tools.workflows.force_align import SpeakerAligner, align_speakers
from adapt_tools.workflows.mismatch import Verdicts


@program("<model> <lang-dir-or-dictionary> <data> <model-out>")
@option("rounds", 1, "How often to align the corpus, each time with the latest model.", POSITIVE)
@ALIGNMENT_OPTIONS
@NUM_THREADS
def command(
    *paths: str,
    rounds: int,
    mfcc_config: str,
    silence_phones: tuple[int, ...],
    channel: int,
    num_threads: int,
    **beams: float,
) -> None:
    """Adapt a whole model to a transcribed corpus, by MLLR and then MAP.

    The inputs are those of force-align. The new model is of the kind that came in: a Kaldi folder,
    or a Montreal Forced Aligner archive or folder. It has the same tree, so graphs still fit.

    e.g.: adapt-tools adapt-model english_mfa.zip english_mfa.dict children english_children.zip
    """
    from adapt_tools.lang.transcript_compiler import warn_of_unknown_words

    model, lexicon, data_dir, out = map(Path, paths)
    original, data = open_model(model), open_transcribed_data(data_dir, channel)
    original.check_destination(out)
    latest, shift = original, original.frame_shift(data, mfcc_config)
    with (
        Workers(num_threads) as workers,
        original.open_features(data, mfcc_config, lenient=True) as source,
    ):
        for _ in range(rounds):
            settings = shift, Beams(**beams), 1, silence_phones, workers.map
            aligner, tally = SpeakerAligner(latest, lexicon, *settings), Tally()
            aligner.aligner.check_words(data.lines("text").values())
            verdicts = Verdicts()
            pool = CorpusAdapter(original, aligner.is_silence, workers.map)
            for name, speaker in align_speakers(aligner, data, source, workers):
                log_speaker(name, speaker, tally, verdicts)
                pool.add(speaker)
            verdicts.log()
            tally.require_some(str(data_dir))
            latest = pool.adapted()
    warn_of_unknown_words(aligner.aligner.unknown)
    latest.save(out)
    log.info(f"Adapted the model to {pool.num_frames} frames, and wrote it to {out}.")
    tally.log_done("Aligned")
