from itertools import chain
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.cli.options.alignment import ALIGNMENT_OPTIONS, log_speaker
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.cli.outputs.alignments import AlignmentFolder
from adapt_tools.decode.alignment import Beams
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.io.streams.locks import locked
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.tally import Tally
from adapt_tools.workflows.force_align import ROUNDS
from adapt_tools.workflows.force_align_job import Finished, ForceAlignJob, Ready
from adapt_tools.workflows.mismatch import Verdicts


@program("<model> <lang-dir-or-dictionary> <data> <out-dir>")
@option("rounds", ROUNDS, "How often to adapt to each speaker and to align again.", COUNT)
@ALIGNMENT_OPTIONS
@JOB_OPTIONS
def command(
    *paths: str,
    rounds: int,
    mfcc_config: str,
    silence_phones: tuple[int, ...],
    channel: int,
    num_threads: int,
    nj: int,
    cmd: str,
    **beams: float,
) -> None:
    """Find the times of words and phones, adapting a trained model to each speaker on the way.

    <model> is a Kaldi model folder, or a Montreal Forced Aligner archive or folder. <data> is a
    Kaldi data directory, or a folder of recordings with a .txt, .lab or .TextGrid beside each.

    Writes a TextGrid for each recording, words.ctm and phones.ctm. utterances.tsv has each
    utterance's log-likelihood or failure, and oovs.txt the words that the dictionary lacks.

    e.g.: adapt-tools force-align english_mfa.zip english_mfa.dict corpus aligned
    """
    from adapt_tools.lang.transcript_compiler import warn_of_unknown_words

    model, lexicon, data_dir, out_dir = map(Path, paths)
    folder, data, tally = open_model(model), open_transcribed_data(data_dir, channel), Tally()
    verdicts = Verdicts()
    jobs = Jobs(Parallelism(nj, cmd, num_threads), out_dir / "log")
    job = ForceAlignJob(folder, lexicon, Beams(**beams), rounds, mfcc_config, silence_phones)
    with (
        locked(out_dir),
        AlignmentFolder(out_dir, data) as output,
        jobs.run("align", job, for_jobs(data, nj)) as results,
    ):
        for result in chain.from_iterable(results):
            if isinstance(result, Ready):
                output.start(result.silence)
            elif isinstance(result, Finished):
                output.unknown.update(result.unknown)
            else:
                log_speaker(result.name, result.aligned, tally, verdicts)
                output.add(*result)
    verdicts.log()
    warn_of_unknown_words(output.unknown, f"See {out_dir / 'oovs.txt'}.")
    tally.require_some(str(data_dir))  # The reports stay, since they say what went wrong.
    log.info(f"Wrote {output.num_textgrids} TextGrids to {out_dir}.")
    tally.log_done("Aligned")
