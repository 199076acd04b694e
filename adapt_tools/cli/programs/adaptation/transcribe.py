from itertools import chain
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, POSITIVE, REAL, Parsed, option, program
from adapt_tools.cli.options.folders import FOLDER_OPTIONS, check_guess_options
from adapt_tools.cli.options.formats import formats_option
from adapt_tools.cli.options.graphs import arpa_options
from adapt_tools.cli.options.speaker_finding import SPEAKER_OPTIONS
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.errors import AdaptError
from adapt_tools.features.front_end import FrontEnd
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.io.streams.locks import locked
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.tally import Tally
from adapt_tools.workflows.labelling import DecoderSettings
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.speaker_finding import SpeakerOptions, open_speech, suggest_grouping
from adapt_tools.workflows.transcribe_job import Finished, Ready, TranscribeJob, adapt_to_corpus

_SEARCH = DecoderSettings()


@program("<model> <graph-dir> <data> <out-dir>")
@option("arpa", "", "A language model to build the graph from. <graph-dir> is then a dictionary.")
@arpa_options(max_ngrams=300_000)
@option("rescore-lm", "", "A larger language model for every pass: ARPA, G.fst or G.carpa.")
@option("graph-lm", "", "The one that it replaces, if <graph-dir> has no G.fst.")
@SPEAKER_OPTIONS
@option("adapt-model", False, "First adapt the model to the other speakers' hypotheses.")
@FOLDER_OPTIONS
@option("gmm", "", "For an SGMM that was trained on a GMM's fMLLR features: that GMM's folder.")
@option("gmm-graph", "", "That GMM's graph folder, if it has several or they are elsewhere.")
@option("alignment-model", "", "The model of the first pass. By default, any final.alimdl.")
@option(
    "lm-weight",
    _SEARCH.lm_weight,
    "Log-likelihoods are divided by this. 0 means 14 for a GMM and 10 for an SGMM.",
    AMOUNT,
)
@option("word-penalty", _SEARCH.word_penalty, "Added to the graph's cost of each word.", REAL)
@option("beam", _SEARCH.beam, "Paths this far behind the best are dropped.", AMOUNT)
@option(
    "max-active",
    _SEARCH.max_active,
    "At most this many states survive a frame.",
    Parsed("int", int, 2),
)
@option("lattice-beam", _SEARCH.lattice_beam, "The last pass weighs paths this close.", AMOUNT)
@option("write-lattices", False, "Also write the last pass's lattices, as in a decode folder.")
@formats_option("")
@option("rounds", Method().rounds, "How often to adapt and to recognise again.", POSITIVE)
@JOB_OPTIONS
def command(
    *folders: str,
    arpa: str,
    max_ngrams: int,
    add_words: bool,
    guesses: str,
    g2p: str,
    speakers: str,
    num_speakers: int,
    adapt_model: bool,
    mfcc_config: str,
    silence_phones: tuple[int, ...],
    channel: int,
    gmm: str,
    gmm_graph: str,
    alignment_model: str,
    write_lattices: bool,
    formats: tuple[str, ...],
    rounds: int,
    num_threads: int,
    nj: int,
    cmd: str,
    **search: Any,
) -> None:
    """Recognise speech, adapting a trained model to each speaker on the way.

    <model> is a Kaldi model folder, with a GMM or an SGMM2, or a Montreal Forced Aligner archive or
    folder. <data> is a Kaldi data directory, with features or a wav.scp, or a plain folder of
    recordings with a subfolder for each speaker. Without such labels, give --speakers=auto.

    Writes <out-dir>/text, word times in ctm, each speaker's adaptation, and a summary in
    speakers.tsv. If <data> has transcripts, it reports the error rate of each pass. Run it again
    to resume.

    e.g.: adapt-tools transcribe exp/tri3 exp/tri3/graph recordings transcripts
    """
    from adapt_tools.cli.outputs.transcripts import CHECKPOINTS, TranscriptFolder

    model, graph, data_dir, out_dir = map(Path, folders)
    if out_dir.resolve() == data_dir.resolve():
        raise AdaptError(
            f"The output would be mixed with the input, {data_dir}. Name a new folder."
        )
    check_guess_options(guesses, g2p)
    if (add_words or guesses) and not arpa:
        raise AdaptError("--add-words and --guesses go with --arpa.")
    jobs, tally = Jobs(Parallelism(nj, cmd, num_threads), out_dir / "log"), Tally()
    folder = open_model(model, alignment_model)

    def front_end(data: DataDir) -> FrontEnd:
        return (open_model(Path(gmm)) if gmm else folder).front_end(data, mfcc_config)

    with locked(out_dir), log.without_repeats():
        data = open_speech(data_dir, SpeakerOptions(speakers, num_speakers, channel), front_end)
        suggest_grouping(data)
        parts = for_jobs(data, nj)
        output = TranscriptFolder(out_dir, data, parts if write_lattices else [], formats)
        if arpa:
            from adapt_tools.folders.graph import GraphOptions, write_graph_folder

            lexicon, graph = graph, out_dir / "graph"
            options = GraphOptions(
                max_ngrams, add_words, guesses, g2p, silence_phones=silence_phones
            )
            write_graph_folder(folder, lexicon, arpa, graph, options)
        job = TranscribeJob(
            folder,
            graph,
            DecoderSettings(**search),
            Method(rounds=rounds),
            gmm,
            gmm_graph,
            mfcc_config,
            silence_phones,
            out_dir / CHECKPOINTS,
            write_lattices,
        )
        if adapt_model:
            job = adapt_to_corpus(job, jobs, parts, output.checkpoints)
        with jobs.run("transcribe", job, parts) as results, output:
            for result in chain.from_iterable(results):
                if isinstance(result, Ready):
                    output.start(result)
                elif isinstance(result, Finished):
                    tally.add(result.tally)
                    output.checkpoints.add(result.checkpoints)
                else:
                    speaker, transcription = result
                    output.add(speaker, transcription)
                    tally.done += len(transcription.passes[-1].words) if transcription else 0
            tally.require_some(str(data_dir))
    if reused := output.checkpoints.num_reused:
        log.info(f"Took {reused} finished steps from an earlier run.")
    tally.log_done("Transcribed")
