from contextlib import closing
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.adapted import UNADAPTED
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import Block, SpeakerAdapter
from adapt_tools.adapt.transforms import apply
from adapt_tools.arrays import Floats
from adapt_tools.cli import estimation
from adapt_tools.cli.cmllr_options import CMLLR_OPTIONS, cmllr_estimator
from adapt_tools.cli.command import AMOUNT, INTEGERS, option, program
from adapt_tools.cli.corpus import Corpus
from adapt_tools.cli.tally import Tally
from adapt_tools.cli.threads import NUM_THREADS, Workers
from adapt_tools.errors import AdaptError
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.codecs import COMPRESSED_MATRIX, MATRIX
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.reader import encode
from adapt_tools.io.shelf import Shelf
from adapt_tools.io.specifiers import WriteSpecifier
from adapt_tools.io.tables import TableWriter
from adapt_tools.models.checks import check_dimension, flaw_in_features
from adapt_tools.models.folders import find_silence_phones, open_alignments
from adapt_tools.models.model import Model


@program("<model-dir> <data-dir> <ali-dir> <out-dir>")
@CMLLR_OPTIONS
@estimation.NUM_PASSES
@option("silence-weight", 0.0, "Weight of the frames of silence phones.", AMOUNT)
@option("silence-phones", "", "Like 1:2:3. By default, those that <model-dir> implies.", INTEGERS)
@option("compress", False, "Write compressed features, a quarter of the size.")
@NUM_THREADS
def command(
    *folders: str,
    silence_weight: float,
    silence_phones: tuple[int, ...],
    compress: bool,
    num_passes: int,
    num_threads: int,
    **fmllr: Any,
) -> None:
    """Make fMLLR transforms and adapted features from Kaldi's folders, in one command.

    Follows the model's cmvn_opts, and its delta_opts or its splice_opts and final.mat. Uses its
    final.alimdl if there is one. Writes trans.ark and feats.ark, each with an scp, to <out-dir>.

    e.g.: adapt-tools adapt exp/tri3 data/train exp/tri3_ali data-fmllr/train
    """
    model_dir, data_dir, ali_dir, out_dir = map(Path, folders)
    if out_dir.resolve() == data_dir.resolve():
        raise AdaptError(f"The output would replace the features of {data_dir}. Name a new folder.")
    model = Model.from_file(str(model_dir / "final.mdl"))
    alimdl = model_dir / "final.alimdl"
    aligner = Model.from_file(str(alimdl)) if alimdl.exists() else None
    estimator = cmllr_estimator(model, **fmllr)
    if silence_weight != 1 and not silence_phones:
        silence_phones = find_silence_phones(model_dir, model)
    is_silence = model.transitions.in_phones(silence_phones)
    data = DataDir(data_dir)
    tally, report = Tally(), estimation.EstimateLog(estimator, "speaker")
    codec = COMPRESSED_MATRIX if compress else MATRIX
    out_dir.mkdir(parents=True, exist_ok=True)

    def weighted(utterance: Block) -> Block:
        return utterance._replace(post=weight_silence(utterance.post, is_silence, silence_weight))

    with (
        FeatureSource(data, FeaturePipeline.from_folder(model_dir)) as feats,
        TableWriter(_indexed(out_dir, "feats"), codec) as feats_writer,
        TableWriter(_indexed(out_dir, "trans"), MATRIX) as transform_writer,
        closing(Shelf[Floats]()) as shelf,
    ):
        tickets = {}
        with open_alignments(ali_dir, model) as posteriors, Workers(num_threads) as workers:
            groups = Corpus(model, posteriors, tally).by_speaker(data.spk2utt, feats)
            speakers = (((key, UNADAPTED), map(weighted, group)) for key, group in groups)
            adapter = SpeakerAdapter(model, (), aligner, workers.map)
            results = estimation.adapt_speakers(adapter, workers, speakers, estimator, num_passes)
            for key, result in results:
                transform_writer.write(key, result.value)
                tickets[key] = shelf.put(result.value.astype("float32"))
                report.add(key, result)
        tally.log_files("alignments")
        tally.require_some(str(data_dir / "utt2spk"))

        # Every utterance with sound features is adapted, even one that has no alignment.
        written = []
        for key in log.progress(sorted(data.utt2spk, key=encode), "utterances"):
            frames = feats.get(key)
            if frames is not None and not flaw_in_features(frames):
                check_dimension(f"utterance {key}", frames, model)
                feats_writer.write(key, apply(shelf.get(tickets[data.utt2spk[key]]), frames))
                written.append(key)
        data.write_subset(out_dir, written, without=("feats.scp", "cmvn.scp"))
    report.summarize()
    log.info(f"Wrote adapted features of {len(written)} of {len(data.utt2spk)} utterances.")


def _indexed(folder: Path, name: str) -> WriteSpecifier:
    """With absolute paths, as Kaldi's recipes write them."""
    stem = folder.resolve() / name
    return WriteSpecifier(f"{stem}.ark", f"{stem}.scp")
