from contextlib import closing
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.adapt.transforms import apply
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.loops import estimation
from adapt_tools.cli.options.cmllr import CMLLR_OPTIONS, cmllr_estimator
from adapt_tools.cli.options.folders import FOLDER_OPTIONS
from adapt_tools.cli.options.speakers import NUM_PASSES
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.cli.tables.labelled import LabelledFeatures
from adapt_tools.decode.alignment import Beams
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.folders.labels import open_labels
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.kaldi.codecs import COMPRESSED_MATRIX, MATRIX
from adapt_tools.io.kaldi.lookup import Lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.io.streams.stale import set_aside
from adapt_tools.io.streams.temporary import TemporaryStore
from adapt_tools.models.checks import check_dimension
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.first_pass import FirstPassLabels
from adapt_tools.workflows.labelling import Aligner, Recognizer, Search


@program("<model> <data> <ali-dir> <out-dir>", "<model> <data> <out-dir>")
@option("graph", "", "In place of <ali-dir>: a graph folder, to recognise the speech with.")
@option("lang", "", "In place of <ali-dir>: a lang directory or a dictionary, to align with.")
@option("acoustic-scale", 0.083333, "For the posteriors of a decode folder's lattices.", AMOUNT)
@FOLDER_OPTIONS
@CMLLR_OPTIONS
@NUM_PASSES
@option("silence-weight", 0.0, "Weight of the frames of silence phones.", AMOUNT)
@option("compress", False, "Write compressed features, a quarter of the size.")
@NUM_THREADS
def command(
    *folders: str,
    graph: str,
    lang: str,
    acoustic_scale: float,
    mfcc_config: str,
    silence_weight: float,
    silence_phones: tuple[int, ...],
    compress: bool,
    num_passes: int,
    num_threads: int,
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
    if len(sources := [*ali_dir, *map(Path, filter(None, (graph, lang)))]) != 1:
        raise AdaptError("The labels need one source: <ali-dir>, --graph or --lang.")
    if out_dir.resolve() == data_dir.resolve():
        raise AdaptError(f"The output would replace the features of {data_dir}. Name a new folder.")
    folder, data = open_model(model_dir), open_data(data_dir)
    model, estimator = folder.model, cmllr_estimator(folder.model, **fmllr)
    is_silence = model.transitions.in_phones(())
    if silence_weight != 1 or graph:
        is_silence = folder.silence(silence_phones, *([] if ali_dir else sources))
    tally, report = Tally(), estimation.EstimateLog(estimator, "speaker")
    codec = COMPRESSED_MATRIX if compress else MATRIX

    def labels() -> Lookup[Posteriors]:
        if ali_dir:
            folder.check_phones(ali_dir[0])
            return open_labels(ali_dir[0], model, acoustic_scale)
        if graph:
            decoder = Recognizer(folder, Path(graph), is_silence, Search())
            return FirstPassLabels(decoder, folder, data, feats, workers.map)
        if not data.has("text"):
            raise AdaptError(f"{data_dir} has no transcripts for --lang. Use --graph.")
        aligner, texts = Aligner(folder, Path(lang), Beams()), data.lines("text")
        aligned = FirstPassLabels(
            lambda key, frames: aligner(texts.get(key), frames), folder, data, feats, workers.map
        )
        aligner.compiler.warn_of_unknown_words()
        return aligned

    def weighted(utterance: Block) -> Block:
        return utterance._replace(post=weight_silence(utterance.post, is_silence, silence_weight))

    out_dir.mkdir(parents=True, exist_ok=True)
    with (
        folder.open_features(data, mfcc_config, lenient=False) as feats,
        TableWriter(_indexed(out_dir, "feats"), codec) as feats_writer,
        TableWriter(_indexed(out_dir, "trans"), MATRIX) as transform_writer,
        closing(TemporaryStore[Floats]()) as store,
    ):
        offsets = {}
        with Workers(num_threads) as workers, labels() as posteriors:
            groups = LabelledFeatures(model, posteriors, tally).by_speaker(data.spk2utt, feats)
            speakers = (((key, UNADAPTED), map(weighted, group)) for key, group in groups)
            adapter = SpeakerAdapter(model, (), folder.alignment_model, workers.map)
            results = estimation.adapt_speakers(adapter, workers, speakers, estimator, num_passes)
            for key, result in results:
                transform_writer.write(key, result.value)
                offsets[key] = store.put(result.value.astype("float32"))
                report.add(key, result)
        tally.log_files("alignments")
        tally.require_some(str(data_dir / "utt2spk"))
        if not report.count:
            raise AdaptError(
                "Every labelled frame is silence, so there is nothing to adapt to. Are the labels "
                "and --silence-phones right?"
            )

        # Every utterance with sound features is adapted, even one that has no alignment.
        written = []
        for key in log.progress(sorted(data.utt2spk, key=encode), "utterances"):
            if not isinstance(frames := feats.usable(key), str):
                check_dimension(f"utterance {key}", frames, model)
                feats_writer.write(key, apply(store.get(offsets[data.utt2spk[key]]), frames))
                written.append(key)
        stale = [name for name in DataDir(out_dir).keyed_files if not data.has(name)]
        stale = sorted({*stale, "cmvn.scp", "cmvn.ark"} - {"feats.scp", "utt2spk"})
        set_aside(out_dir, stale, "they were made for the earlier features")
        data.write_subset(out_dir, written, without=("feats.scp", "cmvn.scp"))
    report.summarize()
    log.info(f"Wrote adapted features of {len(written)} of {len(data.utt2spk)} utterances.")


def _indexed(folder: Path, name: str) -> WriteSpecifier:
    """With absolute paths, as Kaldi's recipes write them."""
    stem = folder.resolve() / name
    return WriteSpecifier(f"{stem}.ark", f"{stem}.scp")
