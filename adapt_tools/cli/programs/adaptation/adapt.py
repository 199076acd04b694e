import heapq
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.loops.estimation import EstimateLog
from adapt_tools.cli.options.cmllr import CMLLR_OPTIONS, cmllr_factory
from adapt_tools.cli.options.folders import FOLDER_OPTIONS
from adapt_tools.cli.options.speaker_finding import SPEAKER_OPTIONS
from adapt_tools.cli.options.speakers import NUM_PASSES
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.errors import AdaptError
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.speaker_files import RTTM, format_speaker_files
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.io.kaldi.codecs import COMPRESSED_MATRIX, MATRIX
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.locks import locked
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.io.streams.stale import set_aside
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.tally import Tally
from adapt_tools.workflows.adapt_job import AdaptJob, LabelSource
from adapt_tools.workflows.speaker_finding import SpeakerOptions, open_speech, suggest_grouping


@program("<model> <data> <ali-dir> <out-dir>", "<model> <data> <out-dir>")
@option("graph", "", "In place of <ali-dir>: a graph folder, to recognise the speech with.")
@option("lang", "", "In place of <ali-dir>: a lang directory or a dictionary, to align with.")
@option("acoustic-scale", 0.083333, "For the posteriors of a decode folder's lattices.", AMOUNT)
@SPEAKER_OPTIONS
@FOLDER_OPTIONS
@CMLLR_OPTIONS
@NUM_PASSES
@option("silence-weight", 0.0, "Weight of the frames of silence phones.", AMOUNT)
@option("compress", False, "Write compressed features, a quarter of the size.")
@JOB_OPTIONS
def command(
    *folders: str,
    graph: str,
    lang: str,
    acoustic_scale: float,
    speakers: str,
    num_speakers: int,
    mfcc_config: str,
    silence_weight: float,
    silence_phones: tuple[int, ...],
    channel: int,
    compress: bool,
    num_passes: int,
    num_threads: int,
    nj: int,
    cmd: str,
    **fmllr: Any,
) -> None:
    """Make fMLLR transforms and adapted features from Kaldi's folders, in one command.

    <model> and <data> are as for transcribe. The labels come from <ali-dir>, which has alignments
    or is a decode folder with lattices. Or they come from a first pass of its own: unsupervised
    with --graph, or supervised with --lang. Writes trans.ark and feats.ark, each with an scp, to
    <out-dir>.

    e.g.: adapt-tools adapt exp/tri3 data/train exp/tri3_ali data-fmllr/train
          adapt-tools adapt --graph=exp/tri3/graph exp/tri3 data/test data-fmllr/test
    """
    model_dir, data_dir, *ali_dir, out_dir = map(Path, folders)
    given = {"folder": "".join(folders[2:-1]), "graph": graph, "lang": lang}
    sources = [LabelSource(kind, Path(x), acoustic_scale) for kind, x in given.items() if x]
    if len(sources) != 1:
        raise AdaptError("The labels need one source: <ali-dir>, --graph or --lang.")
    if out_dir.resolve() == data_dir.resolve():
        raise AdaptError(f"The output would replace the features of {data_dir}. Name a new folder.")
    if ali_dir and speakers == "channels":
        raise AdaptError(f"{ali_dir[0]} cannot label each channel. Use --graph or --lang.")
    (labels,), folder = sources, open_model(model_dir)
    jobs = Jobs(Parallelism(nj, cmd, num_threads), out_dir / "log")
    who = SpeakerOptions(speakers, num_speakers, channel)
    front_end = partial(folder.front_end, mfcc_config=mfcc_config)
    data = open_speech(data_dir, who, front_end, bool(lang), "Use --graph in place of --lang.")
    suggest_grouping(data)
    is_silence = folder.model.transitions.in_phones(())
    if silence_weight != 1 or graph:
        is_silence = folder.silence(silence_phones, *([] if ali_dir else [labels.path]))
    estimator = cmllr_factory(fmllr)
    settings = num_passes, is_silence, silence_weight, mfcc_config, silence_phones
    job = AdaptJob(folder, labels, estimator, *settings)
    data = job.labellable(data, jobs)
    parts = for_jobs(data, nj)
    tally, report = Tally(), EstimateLog(estimator(folder.model), "speaker")
    codec = COMPRESSED_MATRIX if compress else MATRIX

    with (
        locked(out_dir),
        jobs.run("adapt", job, parts) as results,
        TableWriter(_indexed(out_dir, "feats"), codec) as feats_writer,
        TableWriter(_indexed(out_dir, "trans"), MATRIX) as transform_writer,
    ):
        for part, of_job in zip(parts, results):
            for key, result in islice(of_job, len(part.spk2utt)):
                transform_writer.write(key, result.value)
                report.add(key, result)
            tally.add(next(of_job))
        tally.log_files("alignments")
        tally.require_some(str(data_dir / "utt2spk"))
        if not report.count:
            raise AdaptError(
                "Every labelled frame is silence, so there is nothing to adapt to. Are the labels "
                "and --silence-phones right?"
            )

        written = []
        for key, feats in heapq.merge(*results, key=lambda item: encode(item[0])):
            feats_writer.write(key, feats)
            written.append(key)
        stale = [name for name in DataDir(out_dir).keyed_files if not data.has(name)]
        stale = sorted({*stale, "cmvn.scp", "cmvn.ark"} - {"feats.scp", "utt2spk"})
        set_aside(out_dir, [*stale, RTTM], "they were made for the earlier features")
        data.write_subset(out_dir, written, without=("feats.scp", "cmvn.scp"))
        if rttm := format_speaker_files(data).get(RTTM):
            write_text(out_dir / RTTM, rttm)
    report.summarize()
    log.info(f"Wrote adapted features of {len(written)} of {len(data.utt2spk)} utterances.")


def _indexed(folder: Path, name: str) -> WriteSpecifier:
    """With absolute paths, as Kaldi's recipes write them."""
    stem = folder.resolve() / name
    return WriteSpecifier(f"{stem}.ark", f"{stem}.scp")
