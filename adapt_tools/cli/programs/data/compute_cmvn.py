from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.features.source import speaker_cmvn
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import DOUBLE_MATRIX, MATRIX
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.tally import Tally


@program("<data-dir> <stats-wspecifier>")
def command(folder: str, output: str) -> None:
    """Compute each speaker's statistics for mean and variance normalisation.

    e.g.: adapt-tools compute-cmvn data/train ark,scp:$PWD/cmvn.ark,data/train/cmvn.scp
    """
    data, tally = DataDir(Path(folder)), Tally("speaker")
    with TableWriter(output, DOUBLE_MATRIX) as writer:
        with open_lookup(data.feats, MATRIX) as feats:
            for speaker, keys in log.progress(data.spk2utt.items(), "speakers"):
                if (stats := speaker_cmvn(feats, keys)) is None:
                    tally.skip(speaker, f"it has no usable features in {feats.name}")
                else:
                    writer.write(speaker, stats)
                    tally.done += 1
        tally.require_some(f"{folder}/utt2spk")
    tally.log_done()
