from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.cli.options.folders import CHANNEL, GUESS_OPTIONS, check_guess_options
from adapt_tools.cli.options.speaker_finding import SPEAKER_OPTIONS
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.errors import AdaptError
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.jobs import Parallelism
from adapt_tools.train.schedule import format_schedule


@program("<lang-dir-or-dictionary> <data> <model-out>", "<data> <model-out>", "")
@option("num-leaves", 0, "Most tied states of the model; 0 to suit the amount of speech.", COUNT)
@option("num-gauss", 0, "Gaussians of the model; 0 to suit the amount of speech.", COUNT)
@option("sgmm", False, "Also train an SGMM on the adapted features, in <model-out>/sgmm.")
@option("schedule", "", "File of stages, in place of the usual ones.")
@option("print-schedule", False, "Print the stages, to be edited, and train nothing.")
@option("mfcc-config", "", "File of feature options. By default, MFCCs that suit the audio.")
@option("pitch", False, "Append Kaldi's three pitch features, as for a tonal language.")
@GUESS_OPTIONS
@option("letters", False, "Take each word's letters for its phones, and name no dictionary.")
@SPEAKER_OPTIONS
@CHANNEL
@JOB_OPTIONS
def command(
    *paths: str,
    print_schedule: bool,
    letters: bool,
    nj: int,
    cmd: str,
    num_threads: int,
    **given: Any,
) -> None:
    """Train a speaker-adaptive model from transcribed recordings and a dictionary.

    The dictionary and <data> are as for force-align. It trains monophones, triphones, LDA+MLLT and
    SAT, and learns the probabilities of pronunciations and of silence. Run it again to resume.

    <model-out> is a Kaldi model folder, or with .zip a Montreal Forced Aligner archive. It carries
    its feature options and its dictionary, so it can also be named wherever a dictionary is needed.

    e.g.: adapt-tools train lao.dict corpus model
          adapt-tools train --letters=true corpus model
          adapt-tools train --print-schedule > schedule
    """
    from adapt_tools.workflows.training.train import TrainOptions, train

    options = TrainOptions(**given)
    if print_schedule:
        write_text("-", format_schedule(options.stages()))
        return
    check_guess_options(options.guesses, options.g2p)
    if letters and (len(paths) != 2 or options.guesses):
        raise AdaptError("With --letters, name only the data and the new model, and no --guesses.")
    if not letters and len(paths) != 3:
        raise AdaptError("Name a dictionary, the data and the new model. See --help.")
    lexicon, data, out = None if letters else Path(paths[0]), Path(paths[-2]), Path(paths[-1])
    summary = train(lexicon, data, out, options, Parallelism(nj, cmd, num_threads))
    log.info(
        f"Trained on {summary.hours:.2f} hours: {summary.num_utterances} utterances of "
        f"{summary.num_speakers} speakers; {len(summary.left_out)} left out."
    )
    log.info(f"Wrote {out}, with likelihood.svg, left_out.tsv and oovs.txt in it.")
