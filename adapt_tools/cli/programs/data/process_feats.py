from dataclasses import replace
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import Skipped
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import open_features
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.tally import Tally


@program("<model-dir> <data> <feats-wspecifier>")
@option("spliced", False, "Stop after splicing, whether or not there is a final.mat.")
def command(model_dir: str, data_dir: str, output: str, *, spliced: bool) -> None:
    """Write features as a model sees them: CMVN, then deltas or else splicing and LDA.

    <model-dir> says how, in cmvn_opts, and in delta_opts or in splice_opts and final.mat. A missing
    option file means Kaldi's defaults. Data without features gets them from its audio.

    e.g.: adapt-tools process-feats exp/tri1 data/test ark:-
    """
    pipeline = FeaturePipeline.from_folder(Path(model_dir))
    if spliced:
        pipeline = replace(pipeline, spliced=True, lda=None)
    data, tally, extractors = open_data(Path(data_dir), textgrids=True), Tally(), None
    if data.has("wav.scp") and not data.find_feats():
        from adapt_tools.folders.opening import open_model

        extractors = open_model(Path(model_dir)).extractors("", announce=True)
    with TableWriter(output, MATRIX) as writer:
        with open_features(data, pipeline, extractors, lenient=False) as source:
            for key in log.progress(sorted(data.utt2spk, key=encode), "utterances"):
                if isinstance(feats := source.usable(key), Skipped):
                    tally.skip(key, feats.reason)
                else:
                    writer.write(key, feats)
                    tally.done += 1
        tally.require_some(f"{data_dir}/utt2spk")
    tally.log_done("Processed")
