from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.cli.options.alignment import ALIGNMENT_OPTIONS
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.cli.outputs.alignment_log import AlignmentLog
from adapt_tools.decode.alignment import Beams
from adapt_tools.errors import AdaptError
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.workflows.alignment.job import AlignJob, adapt_to_corpus
from adapt_tools.workflows.alignment.speakers import AlignOptions


@program("<model> <lang-dir-or-dictionary> <data> <model-out>")
@option("rounds", 1, "How often to align the corpus, each time with the latest model.", POSITIVE)
@ALIGNMENT_OPTIONS
@JOB_OPTIONS
def command(
    *paths: str,
    rounds: int,
    exact: bool,
    language: str,
    mfcc_config: str,
    silence_phones: tuple[int, ...],
    channel: int,
    num_threads: int,
    nj: int,
    cmd: str,
    **beams: float,
) -> None:
    """Adapt a whole model to a transcribed corpus, by MLLR and then MAP.

    The inputs are those of force-align, and it learns from the stretches that fit well. The new
    model is of the kind that came in: a Kaldi folder, or a Montreal Forced Aligner archive or
    folder. It has the same tree, so graphs still fit. Jobs write their logs in <model-out>.log.

    e.g.: adapt-tools adapt-model english_mfa.zip english_mfa.dict children english_children.zip
    """
    model, lexicon, data_dir, out = map(Path, paths)
    original, data = open_model(model), open_transcribed_data(data_dir, channel)
    original.check_destination(out)
    jobs = Jobs(Parallelism(nj, cmd, num_threads), Path(f"{out}.log"))
    options = AlignOptions(
        Beams(**beams), exact=exact, silence_phones=silence_phones, language=language
    )
    job, summary = AlignJob(original, lexicon, options, mfcc_config), AlignmentLog()
    with log.without_repeats():
        adapted, num_frames = adapt_to_corpus(job, rounds, jobs, for_jobs(data, nj), summary.add)
    summary.finish()
    summary.tally.require_some(str(data_dir))
    if not adapted:
        raise AdaptError(
            f"Only {num_frames} frames were aligned well, too few to adapt a model to."
        )
    adapted.save(out)
    log.info(f"Adapted the model to {num_frames} frames, and wrote it to {out}.")
    summary.tally.log_done("Aligned")
