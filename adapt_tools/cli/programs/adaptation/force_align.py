from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.cli.options.alignment import ALIGNMENT_OPTIONS
from adapt_tools.cli.options.folders import GUESS_OPTIONS, check_guess_options
from adapt_tools.cli.options.formats import formats_option
from adapt_tools.cli.options.speaker_finding import SPEAKER_OPTIONS
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.cli.outputs.alignment_log import AlignmentLog
from adapt_tools.cli.outputs.alignments import AlignmentFolder
from adapt_tools.decode.alignment import Beams
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.io.streams.locks import locked
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.workflows.alignment.conversations import with_turn_texts
from adapt_tools.workflows.alignment.job import (
    CORPUS_ROUNDS,
    AlignJob,
    adapt_to_corpus,
    with_guesses,
)
from adapt_tools.workflows.alignment.speakers import AlignOptions
from adapt_tools.workflows.speaker_finding import SpeakerOptions, open_speech, suggest_grouping


@program("<model> <lang-dir-or-dictionary> <data> <out-dir>")
@option(
    "rounds", AlignOptions().rounds, "How often to adapt to each speaker and to align again.", COUNT
)
@option("adapt-model", False, "First adapt the model to the whole corpus, in several rounds.")
@formats_option("textgrid")
@option("problem-tier", False, "Show what problems.tsv lists on a tier of each TextGrid.")
@GUESS_OPTIONS
@SPEAKER_OPTIONS
@ALIGNMENT_OPTIONS
@JOB_OPTIONS
def command(
    *paths: str,
    rounds: int,
    adapt_model: bool,
    formats: tuple[str, ...],
    problem_tier: bool,
    guesses: str,
    g2p: str,
    speakers: str,
    num_speakers: int,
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
    """Find the times of words and phones, adapting a trained model to each speaker on the way.

    <model> is a Kaldi model folder, or a Montreal Forced Aligner archive or folder. <data> is a
    Kaldi data directory, or a folder of recordings with a .txt, .lab or .TextGrid beside each.

    Recordings may be hours long. Speech that is not in the transcript is skipped, and text that was
    never said gets no times.

    Writes a TextGrid for each recording, words.ctm with confidences, and phones.ctm. problems.tsv
    says where speech and text disagree, utterances.tsv has each utterance's log-likelihood or
    failure, and oovs.txt the words that the dictionary lacks. The folder segmented is a data
    directory of the stretches that fit well.

    e.g.: adapt-tools force-align english_mfa.zip english_mfa.dict corpus aligned
    """
    check_guess_options(guesses, g2p)
    model, lexicon, data_dir, out_dir = map(Path, paths)
    folder, jobs = open_model(model), Jobs(Parallelism(nj, cmd, num_threads), out_dir / "log")
    options = AlignOptions(Beams(**beams), rounds, exact, silence_phones, language=language)
    job, summary = AlignJob(folder, lexicon, options, mfcc_config), AlignmentLog()
    who = SpeakerOptions(speakers, num_speakers, channel)
    with log.without_repeats():
        data = open_speech(data_dir, who, partial(folder.front_end, mfcc_config=mfcc_config), True)
        suggest_grouping(data)
        with locked(out_dir):
            job = with_guesses(job, data, Path(guesses), g2p) if guesses else job
            data = with_turn_texts(data, job, jobs)
            parts = for_jobs(data, nj)
            with AlignmentFolder(out_dir, data, formats, problem_tier) as output:
                job = _adapted(job, jobs, parts) if adapt_model else job
                with jobs.run("align", job, parts) as results:
                    for result in chain.from_iterable(results):
                        summary.add(result)
                        output.add(result)
    advice = [f"See {out_dir / 'oovs.txt'}."]
    advice += [] if guesses else ["--guesses=FILE gives them pronunciations."]
    if not language and any(map(str.isdecimal, summary.unknown)):
        advice.append("--language reads the numbers.")
    summary.finish(" ".join(advice))
    summary.tally.require_some(str(data_dir))  # The reports stay, since they say what went wrong.
    log.info(
        f"Wrote the times in {output.recordings.num_written} recordings to {out_dir}. Its "
        "problems.tsv says where speech and text disagree."
    )
    summary.tally.log_done("Aligned")


def _adapted(job: AlignJob, jobs: Jobs, parts: list[DataDir]) -> AlignJob:
    adapted, num_frames = adapt_to_corpus(job, CORPUS_ROUNDS, jobs, parts)
    if not adapted:
        log.warning(f"Only {num_frames} frames fit well, so the model is not adapted.")
        return job
    log.info(f"Adapted the model to {num_frames} frames.")
    return replace(job, folder=adapted)
